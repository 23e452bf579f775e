//! `check`.

use nalgebra::DMatrix;
use serde_json::json;

use super::{Console, Outcome, Overrides};
use crate::design::{C64, Design, rows};
use crate::error::Result;
use crate::lang::Model;
use crate::plant::{OperatingPoint, Plant};
use crate::wording;

#[derive(clap::Args)]
pub struct CheckFlags {
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Takes the plant's steps from another program
    #[arg(long, value_name = "COMMAND")]
    pub simulator: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

pub fn check(console: &mut Console, model: &Model, flags: &CheckFlags) -> Result<Outcome> {
    let model = &flags.overrides.apply(model)?;
    let point = Plant::new(model, flags.simulator.as_deref(), &console.stop)?.operating_point()?;
    console.warn(point.remark.iter().chain(&point.warnings));
    let design = Design::new(model, &point)?;
    console.print(if flags.json {
        as_json(model, &point, &design)
    } else {
        as_text(model, &point, &design)
    })?;
    console.warn(&design.warnings);
    Ok(Outcome::Done)
}

fn as_json(model: &Model, point: &OperatingPoint, design: &Design) -> String {
    let pair = |value: &C64| [value.re + 0.0, value.im + 0.0];
    let resonance = design.resonance.nearest.as_ref();
    wording::json(&json!({
        "plant": model.name(),
        "states": model.states(),
        "inputs": model.inputs(),
        "sample": model.sample.map(|sample| sample.period),
        "equilibrium": { "x": point.x, "u": point.u },
        "J": rows(&point.j),
        "G": rows(&point.g),
        "A": rows(&design.a),
        "c": rows(&design.c),
        "dT": rows(&design.dt),
        "open_loop": design.open_loop.iter().map(pair).collect::<Vec<_>>(),
        "closed_loop": design.closed_loop.iter().map(pair).collect::<Vec<_>>(),
        "assumptions": design.assumptions,
        "resonance": resonance.map(|it| json!({ "gap": it.gap, "powers": it.powers, "eigenvalue": pair(&it.eigenvalue) })),
        "warnings": point.remark.iter().chain(&point.warnings).chain(&design.warnings).collect::<Vec<_>>(),
    }))
}

fn as_text(model: &Model, point: &OperatingPoint, design: &Design) -> String {
    let time = model.sample.map_or("a map".into(), |sample| {
        format!("sampled every {}", wording::short(sample.period))
    });
    let (states, inputs) = (
        wording::count(point.x.len(), "state"),
        wording::count(point.u.len(), "input"),
    );
    let mut text = format!(
        "{}: {states}, {inputs}, {time}\n\nEquilibrium\n",
        model.name()
    );
    text += &format!(
        "  {}\n  {}\n",
        wording::point(model.states(), &point.x),
        wording::point(model.inputs(), &point.u)
    );
    let table = |matrix: &DMatrix<f64>| {
        let cells = |row: &Vec<f64>| {
            row.iter()
                .map(|&entry| wording::short(entry))
                .collect::<Vec<_>>()
        };
        wording::columns(
            &wording::tidy(&rows(matrix))
                .iter()
                .map(cells)
                .collect::<Vec<_>>(),
        )
    };
    for (name, matrix) in [
        ("J = ∂f/∂x", &point.j),
        ("G = ∂f/∂u", &point.g),
        ("A", &design.a),
        ("c", &design.c),
    ] {
        text += &format!("{name}\n{}", table(matrix));
    }
    text += &format!(
        "dT\n{}",
        if design.dt.is_identity(0.0) {
            "  the identity\n".into()
        } else {
            table(&design.dt)
        }
    );
    for (name, modes) in [
        ("Open loop", &design.open_loop),
        ("Closed loop", &design.closed_loop),
    ] {
        text += &format!(
            "\n{name}\n  z = {}\n",
            wording::join(modes.iter().map(|&mode| wording::complex(mode)))
        );
        if let Some(sample) = model.sample {
            text += &format!(
                "  s = {}\n",
                wording::join(
                    modes
                        .iter()
                        .map(|&mode| wording::complex(crate::design::rate(mode, sample.period)))
                )
            );
        }
    }
    let assumptions = design.assumptions.table().map(|(name, meaning, holds)| {
        [if holds { "yes" } else { "NO" }, name, meaning].map(String::from)
    });
    text += &format!("\nAssumptions\n{}", wording::columns(&assumptions));
    let nearest = design.resonance.nearest.iter();
    text + &nearest
        .map(|it| {
            format!(
                "\nNearest resonance\n  {}\n",
                it.describe(&design.closed_loop, model)
            )
        })
        .collect::<String>()
}
