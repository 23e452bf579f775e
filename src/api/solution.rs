//! A solution as JSON and as text, and saving a controller without losing a better one.

use std::fmt::{self, Display, Formatter};
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};
use serde_json::json;

use crate::controller::Controller;
use crate::error::Result;
use crate::files::{self, BackupName};
use crate::solve::Solution;
use crate::wording;

impl Controller {
    /// Like [`save`](Self::save), but a controller that fell short keeps the file that it replaces, as `FILE.bak`.
    ///
    /// No older backup is overwritten: further ones are `FILE.bak.2`, `FILE.bak.3` and so on. Returns the backup.
    pub fn save_with_backup(&self, path: impl AsRef<Path>) -> Result<Option<PathBuf>> {
        let path = path.as_ref();
        if self.record.succeeded() || !files::is_regular(path) {
            return self.save(path).map(|()| None);
        }
        let staged = files::Staged::new(path, self.to_json().as_bytes())?;
        // `FILE.bak` is where a user looks for the last good controller, so one that fell short does not displace it.
        let name = match Self::load(path) {
            Ok(old) if !old.record.succeeded() => BackupName::FirstFree,
            _ => BackupName::Plain,
        };
        let backup = files::back_up(path, name)?;
        staged.commit()?;
        Ok(Some(backup))
    }
}

/// The keys of `plantc solve --json`. `controller` is the path of a file there, and null here.
impl Serialize for Solution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let record = &self.controller.record;
        let mut object = json!({
            "method": record.method,
            "converged": self.converged,
            "tolerance": self.tolerance,
            "box": self.region,
            "residual": self.residual,
            "full_residual": record.full_residual,
            "linear_residual": record.linear_residual,
            "error": self.error,
            "unknowns": self.unknowns,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "controller": null,
            "cause": self.cause,
            "warnings": self.warnings,
        });
        if !self.controller.nominal_live().is_empty() {
            object["live_box"] = json!(record.live_region);
        }
        if self.at_rest.is_some() {
            object["at_rest"] = json!(self.at_rest);
            object["linear_at_rest"] = json!(self.linear_at_rest);
        }
        object.serialize(serializer)
    }
}

/// The summary that `plantc solve` prints.
impl Display for Solution {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(&self.summary(None))
    }
}

impl Solution {
    /// `path` is where the controller was saved, if it was.
    pub(crate) fn summary(&self, path: Option<&Path>) -> String {
        let verdict = match (self.at_rest.is_some(), self.succeeded()) {
            (true, true) => "brought every start to rest",
            (false, true) => "converged",
            (_, false) => "fell short of the whole box",
        };
        let mut rows = self.summary_rows();
        rows.extend(path.map(|path| ["controller".into(), path.display().to_string()]));
        format!(
            "{}: {verdict} in {:.2} s, {}\n{}",
            self.controller.model.name(),
            self.seconds,
            wording::count(self.iterations, "iteration"),
            wording::columns(&rows)
        )
    }

    fn summary_rows(&self) -> Vec<[String; 2]> {
        let controller = &self.controller;
        let mut rows = Vec::new();
        let mut add = |label: &str, text: String| rows.push([label.to_owned(), text]);
        if let Some(counted) = self.counted {
            let ours = wording::percent(counted.at_rest);
            let linear = wording::percent(counted.linear_at_rest);
            let advice = if self.at_rest.is_none() {
                "; try --recover"
            } else {
                ""
            };
            add(
                "at rest",
                format!(
                    "{ours} of {} starts, against the linear controller's {linear}{advice}",
                    counted.starts
                ),
            );
        }
        if self.at_rest.is_some() {
            let recovery = controller.recovery.as_ref();
            add(
                "recovery",
                recovery.map_or("none: the exact law does as well alone".into(), |it| {
                    it.outer.describe()
                }),
            );
        }
        if let Some(cause) = &self.cause {
            // With recovery, the cause is only that of the exact law's smaller box.
            let label = if self.at_rest.is_some() {
                "not exact"
            } else {
                "likely cause"
            };
            add(label, cause.clone());
        }
        match &self.region {
            Some(region) => {
                let names = [controller.model.states(), controller.model.live_values()].concat();
                add(
                    "box",
                    wording::ranges(&names, &[region, controller.live_region()].concat()),
                );
            }
            None => add("box", "none: the tolerance holds nowhere".into()),
        }
        if let Some(residual) = self.residual {
            let residual = wording::magnitude(residual);
            let tolerance = wording::magnitude(self.tolerance);
            add("residual", format!("{residual} (tolerance {tolerance})"));
        }
        let linear = wording::magnitude(controller.record.linear_residual.unwrap_or(f64::NAN));
        if self.converged {
            let scheduled = if controller.nominal_live().is_empty() {
                ""
            } else {
                ", exact trim and a scheduled gain"
            };
            add("linear", format!("{linear} with the same poles{scheduled}"));
        } else if self.was_cut_off {
            let why = "not measured, since the simulator was not waited for";
            add("whole box", why.into());
        } else {
            let ours = wording::magnitude(controller.record.full_residual.unwrap_or(f64::NAN));
            add(
                "whole box",
                format!("{ours}; the linear controller's is {linear}"),
            );
        }
        if let Some(error) = self.error {
            add(
                "error",
                format!("{} against `exact`", wording::magnitude(error)),
            );
        }
        let unknowns = wording::count(self.unknowns, "unknown");
        add(
            "T",
            format!("{}; {unknowns}", controller.transform.describe()),
        );
        rows
    }
}
