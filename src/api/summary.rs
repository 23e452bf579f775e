//! A verification as text.

use crate::lang::Model;
use crate::report::verification_rows;
use crate::simulation::Verification;
use crate::wording;

impl Verification {
    /// The table that `plantc verify` prints. `model` is the controller's, and gives the names.
    pub fn summary(&self, model: &Model) -> String {
        let verdict = if self.passed { "passed" } else { "FAILED" };
        let keeps = if model.keeps.is_empty() {
            ""
        } else {
            " and keep ranges"
        };
        let mut text = format!(
            "{}: {verdict}, with the input limits{keeps} applied\n",
            model.name()
        );
        text += &wording::columns(&verification_rows(self, model));

        let names = [model.states(), model.live_values()].concat();
        let worst = [
            &self.controller.worst_start[..],
            &self.controller.worst_live,
        ]
        .concat();
        let mut worst = wording::point(&names, &worst);
        for (name, value) in &self.controller.worst_params {
            worst += &format!(", {name} = {}", wording::short(*value));
        }
        let reason = if self.passed {
            "the slowest to settle"
        } else {
            "the nearest that fails"
        };
        text += &format!("  worst start: {worst} ({reason})\n");
        text += &format!(
            "  starts from: {}\n",
            wording::ranges(&names, &[&self.region[..], &self.live_region].concat())
        );
        for condition in &self.conditions {
            text += &format!("  {condition}\n");
        }
        text + self.note + "\n"
    }
}
