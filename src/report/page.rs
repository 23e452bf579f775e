//! The report: one HTML page that needs no network.

use super::{Chart, Figures, picture};
use crate::controller::{Trial, Verification};
use crate::design::{Design, describe_mode};
use crate::error::Result;
use crate::wording::{self, magnitude, short};

const STYLE: &str = "body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 920px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd } h3 { margin-bottom: .2em }
pre { background: #f6f6f6; padding: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
table { border-collapse: collapse; margin: .5em 0 } th, td { padding: .15em 1.2em .15em 0; text-align: left; vertical-align: top; overflow-wrap: anywhere }
tr:first-child { font-weight: 600; border-bottom: 1px solid #ccc }
.matrix { overflow-x: auto } .matrix td { font: 11px monospace; text-align: right; white-space: nowrap; padding-right: .9em }
svg { max-width: 100%; height: auto } .verdict { padding: .6em 1em; border-left: 4px solid #009e73; background: #f0f9f6 }
.verdict.short { border-color: #d55e00; background: #fdf3ec }";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// Every piece of text enters through `escape`.
#[derive(Default)]
struct Html(String);

impl Html {
    fn add(&mut self, tag: &str, text: &str) {
        self.0 += &format!(
            "<{tag}>{}</{}>\n",
            escape(text),
            tag.split(' ').next().unwrap_or(tag)
        );
    }

    fn table<Row: IntoIterator<Item = impl AsRef<str>>>(
        &mut self,
        rows: impl IntoIterator<Item = Row>,
    ) {
        let row = |cells: Row| {
            format!(
                "<tr>{}</tr>\n",
                cells
                    .into_iter()
                    .map(|cell| format!("<td>{}</td>", escape(cell.as_ref())))
                    .collect::<String>()
            )
        };
        self.0 += &format!(
            "<table>\n{}</table>\n",
            rows.into_iter().map(row).collect::<String>()
        );
    }

    fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) -> Result<()> {
        // Inside HTML an SVG needs no namespace, and without it the page holds no address at all.
        charts.into_iter().try_for_each(|chart| {
            picture(&[chart])
                .map(|svg| self.0 += &svg.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1))
        })
    }
}

/// The rows that compare the controller with the linear one.
pub fn verification_rows(
    verification: &Verification,
    model: &crate::lang::Model,
) -> Vec<[String; 3]> {
    let column = |trial: &Trial| {
        let unit = if model.sample.is_some() { "" } else { " steps" };
        let peaks = trial.peak_input.iter().map(|&peak| short(peak));
        let at_rest = format!(
            "{} of {} ({}%)",
            verification.starts - trial.failures,
            verification.starts,
            (1000.0 * trial.share_at_rest).floor() / 10.0
        );
        let settling = trial
            .settling_time
            .map_or("none settles".into(), |time| short(time) + unit);
        [
            at_rest,
            settling,
            format!("{:.1}%", 100.0 * trial.share_clipped),
        ]
        .into_iter()
        .chain(peaks)
        .collect::<Vec<_>>()
    };
    let peaks = model.inputs().iter().map(|name| format!("peak |{name}|"));
    let labels = ["come to rest", "settling time (2%)", "starts that clip"]
        .map(String::from)
        .into_iter()
        .chain(peaks);
    let rows = labels
        .zip(column(&verification.controller))
        .zip(column(&verification.linear))
        .map(|((label, ours), linear)| [label, ours, linear]);
    [["", "this controller", "linear controller"].map(String::from)]
        .into_iter()
        .chain(rows)
        .collect()
}

/// `note` says how the simulated plant differs from the one that was designed for, if it does.
pub fn page(
    figures: &Figures,
    design: &Design,
    verification: &Verification,
    note: Option<&str>,
) -> Result<String> {
    let (controller, mut html) = (figures.controller, Html::default());
    let (model, record) = (&controller.model, &controller.record);
    let title = format!("Controller for {}", model.name());
    html.add("h1", &title);
    let reach = match &record.region {
        _ if record.converged => "The tolerance holds on the whole box.",
        Some(_) => "The tolerance holds only on a smaller box than was asked for.",
        None => "The tolerance holds on no box.",
    };
    let rest = format!(
        "{} of {} starts come to rest with the input limits applied.",
        verification.starts - verification.controller.failures,
        verification.starts
    );
    let tag = if record.converged && verification.passed {
        "p class=\"verdict\""
    } else {
        "p class=\"verdict short\""
    };
    html.add(
        tag,
        &format!("{reach} {rest} Both are found by sampling, which is evidence and not proof."),
    );
    note.into_iter()
        .for_each(|note| html.add("p class=\"verdict short\"", note));
    let residual = |value: Option<f64>| magnitude(value.unwrap_or(f64::NAN));
    html.table([
        [
            "Law".into(),
            "u = u0 − c·T(x), clipped to the limits, so that z = T(x) follows z⁺ = A·z".into(),
        ],
        [
            "T".into(),
            format!(
                "{} (method {})",
                controller.transform.describe(),
                record.method
            ),
        ],
        [
            "Period".into(),
            model
                .sample
                .map_or("one step of a map".into(), |sample| short(sample.period)),
        ],
        [
            "Residual".into(),
            format!(
                "{}, against a tolerance of {}",
                record.residual.map_or("no box".into(), magnitude),
                magnitude(record.tolerance)
            ),
        ],
        [
            "On the whole box".into(),
            format!(
                "{}; the linear controller's is {}",
                residual(record.full_residual),
                residual(record.linear_residual)
            ),
        ],
    ]);

    html.add("h2", "Equations");
    html.add("pre", &model.text);
    model.overrides.iter().for_each(|(name, value)| {
        html.add(
            "p",
            &format!("Solved with {name} = {}.", wording::exact(*value)),
        )
    });
    if record.black_box {
        html.add("p", "The plant's steps came from a simulator.");
    }
    describe_design(&mut html, figures, design)?;
    if !record.history.is_empty() {
        html.add("h2", "Training history");
        html.charts(figures.history())?;
    }
    show_slices(&mut html, figures)?;

    html.add("h2", "Time responses");
    let start = &verification.controller.worst_start;
    html.add(
        "p",
        &format!(
            "From the worst start that was tried, {}, beside the linear controller with the same poles.",
            wording::point(model.states(), start)
        ),
    );
    html.table(verification_rows(verification, model));
    html.charts(figures.time_plot(start, controller.law.horizon(0.01)?.max(10), false))?;
    html.add(
        "p",
        &format!("Made by plantc {}.", env!("CARGO_PKG_VERSION")),
    );
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n{}</body>\n</html>\n",
        escape(&title),
        html.0
    ))
}

fn describe_design(html: &mut Html, figures: &Figures, design: &Design) -> Result<()> {
    let (controller, model, law) = (
        figures.controller,
        &figures.controller.model,
        &figures.controller.law,
    );
    let range = |&[low, high]: &[f64; 2]| {
        if low.is_infinite() && high.is_infinite() {
            "none".into()
        } else {
            format!("{} to {}", short(low), short(high))
        }
    };
    html.add("h2", "Design");
    let states = model.states().iter().enumerate().map(|(at, name)| {
        let held = controller
            .record
            .region
            .as_ref()
            .map_or("none".into(), |region| range(&region[at]));
        [
            name.clone(),
            short(law.x0[at]),
            range(&law.region[at]),
            held,
            range(&controller.record.envelope[at]),
        ]
    });
    html.table(
        [[
            "State",
            "Equilibrium",
            "Box asked for",
            "Box that holds",
            "Envelope of the orbits",
        ]
        .map(String::from)]
        .into_iter()
        .chain(states),
    );
    let inputs = model
        .inputs()
        .iter()
        .enumerate()
        .map(|(at, name)| [name.clone(), short(law.u0[at]), range(&law.limits[at])]);
    html.table(
        [["Input", "Equilibrium", "Limits"].map(String::from)]
            .into_iter()
            .chain(inputs),
    );
    let assumptions = design
        .assumptions
        .table()
        .map(|(name, meaning, holds)| [name, meaning, if holds { "yes" } else { "no" }]);
    html.table(
        [["Assumption", "Meaning", "Holds"]]
            .into_iter()
            .chain(assumptions),
    );
    design
        .warnings
        .iter()
        .for_each(|warning| html.add("p", &format!("Note: {warning}.")));
    html.add("h3", "Pole map");
    html.charts([figures.pole_map(&design.open_loop, &design.closed_loop)])?;
    let modes = design
        .closed_loop
        .iter()
        .zip(&design.open_loop)
        .map(|(&pole, &mode)| [pole, mode].map(|it| describe_mode(it, model)));
    html.table(
        [["Closed loop", "Open loop"].map(String::from)]
            .into_iter()
            .chain(modes),
    );
    for (name, rows) in [
        ("A", &law.a),
        ("c", &law.c),
        ("dT/dx at the equilibrium", &law.dt),
    ] {
        html.add("h3", name);
        html.0 += "<div class=\"matrix\">";
        html.table(
            [Vec::new()]
                .into_iter()
                .chain(wording::tidy(rows).iter().map(|row| {
                    row.iter()
                        .map(|&it| wording::exact(wording::round(it, 4)))
                        .collect()
                })),
        );
        html.0 += "</div>\n";
    }
    Ok(())
}

fn show_slices(html: &mut Html, figures: &Figures) -> Result<()> {
    let (slices, n) = (figures.slices(), figures.controller.law.x0.len());
    let (laws, residuals): (Vec<_>, Vec<_>) = if n == 1 {
        [figures.maps(&[0])].into_iter().unzip()
    } else {
        slices.iter().map(|it| figures.maps(it)).unzip()
    };
    let sliced = if n > 2 {
        " In a slice, the two named states range over the box, and the others are at the equilibrium."
    } else {
        ""
    };
    html.add("h2", "Control law");
    html.add(
        "p",
        &format!("The input over the box, after clipping.{sliced}"),
    );
    html.charts(laws.into_iter().flatten())?;
    html.add("h2", "Residual map");
    html.add(
        "p",
        "How far one step is from z⁺ = A·z, in half-widths and divided by 1 − ρ. Grey marks where it is not finite.",
    );
    html.charts(residuals)?;
    if n > 1 {
        html.add("h2", "Phase portraits");
        html.add(
            "p",
            &format!(
                "Orbits from the edge of the box{}. In z the loop is linear.",
                if n > 2 {
                    " in each slice, projected onto it"
                } else {
                    ""
                }
            ),
        );
    }
    slices
        .into_iter()
        .try_for_each(|axes| html.charts(figures.portraits(axes)?))
}
