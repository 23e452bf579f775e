//! The comment at the head of every exported file. Its lines are safe inside any comment or string.

use crate::compensator::{Structure, sensors};
use crate::controller::Controller;
use crate::diagram::Diagram;
use crate::lang::Model;
use crate::points::Subject;
use crate::wording;

/// The first words of the banner, which do not change from one export of a plant to the next.
pub fn title(subject: &Subject) -> String {
    let kind = match subject {
        Subject::Controller(_) => "Controller for",
        Subject::Model(_) => "Model of",
    };
    harmless(&format!(
        "{kind} the plant {}, generated",
        subject.model().name()
    ))
}

pub fn lines(subject: &Subject, diagram: &Diagram) -> Vec<String> {
    let version = env!("CARGO_PKG_VERSION");
    let mut lines = vec![
        format!("{} by plantc {version}.", title(subject)),
        String::new(),
    ];
    lines.extend(about_model(subject.model()));
    let operations = |name: &str| diagram.routine(name).tape().operations();
    match subject {
        Subject::Model(_) => lines.push(format!(
            "Operations: {} for the step, {} for the Jacobian",
            operations("step"),
            operations("jacobian")
        )),
        Subject::Controller(controller) => {
            lines.extend(about_controller(controller));
            lines.push(format!("Operations: {} a call", operations("control")));
            if controller.has_memory() {
                lines.push(format!(
                    "Loop:       call reset once, and update each sample ({} operations)",
                    operations("update")
                ));
                lines.extend(about_loop(&controller.model));
            }
        }
    }
    lines.iter().map(|line| harmless(line)).collect()
}

fn about_model(model: &Model) -> Vec<String> {
    let period = model
        .sample
        .map_or("one step of a map".into(), |it| wording::exact(it.period));
    let mut lines = vec![
        format!("States x:   {}", wording::join(model.states())),
        format!("Inputs u:   {}", wording::join(model.inputs())),
    ];
    if !model.live_values().is_empty() {
        lines.push(format!(
            "Live:       {}",
            wording::join(model.live_values())
        ));
    }
    lines.push(format!("Period:     {period}"));
    for (name, value) in &model.overrides {
        lines.push(format!("Set:        {name} = {}", wording::exact(*value)));
    }
    lines
}

fn about_controller(controller: &Controller) -> Vec<String> {
    let record = &controller.record;
    let region = match &record.region {
        Some(region) => wording::ranges(controller.model.states(), region),
        None => "none".into(),
    };
    let residual = match record.residual {
        Some(residual) => wording::magnitude(residual),
        None => "above the tolerance on every box tried".into(),
    };
    let tolerance = wording::magnitude(record.tolerance);
    let shortfall = if record.converged {
        ""
    } else {
        "; THE BOX THAT WAS ASKED FOR WAS NOT REACHED"
    };
    let map = controller.transform.describe();
    let law = match controller.law.tracking {
        Some(_) => "u is a function of x and the live values, clipped; it is",
        None => "u = u0 - c T(x), clipped; T is",
    };
    vec![
        format!("Box:        {region}"),
        format!("Residual:   {residual} (tolerance {tolerance}){shortfall}"),
        format!("Law:        {law} {map}"),
    ]
}

/// What the arguments of `update` hold.
fn about_loop(model: &Model) -> Vec<String> {
    let measured = sensors(model).into_iter().map(|sensor| sensor.name);
    let mut lines = vec![format!("Measured y: {}", wording::join(measured))];
    let structure = Structure::of(model);
    if !structure.estimated_params.is_empty() {
        let estimated = structure.pick_estimated(&[], model.live_values());
        lines.push(format!(
            "Estimated:  {}; update takes only the other live values",
            wording::join(estimated)
        ));
    }
    if model.has_delay() {
        let delays = model.delays.iter().map(usize::to_string);
        lines.push(format!(
            "Delays:     {} (samples from sending each input until it acts)",
            wording::join(delays)
        ));
    }
    lines
}

fn harmless(line: &str) -> String {
    let is_harmless = |c: char| c.is_ascii_alphanumeric() || " _.,:;=+-()[]".contains(c);
    let ascii = deunicode::deunicode_with_tofu(line, "_").replace(|c| !is_harmless(c), "_");
    ascii.trim_end().to_owned()
}
