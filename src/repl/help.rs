//! The list of commands, for `:help` and for completion.

use crate::error::{Error, fault};
use crate::wording;

/// Each command's name, its arguments, and what it does.
pub const COMMANDS: &[[&str; 3]] = &[
    [
        "example",
        "[NAME]",
        "lists the bundled models, or loads one",
    ],
    [
        "load",
        "FILE",
        "reads a model, or a controller with its model",
    ],
    ["reload", "", "reads the last file again"],
    [
        "save",
        "FILE",
        "writes the model to FILE.plant, or the controller to FILE.json",
    ],
    [
        "show",
        "[EXPRESSION]",
        "prints the model, or an expression simplified",
    ],
    [
        "remove",
        "NAME",
        "removes a statement: a name, der(x), next(x), sample, design, exact",
    ],
    ["undo", "", "takes back the last change"],
    ["reset", "", "starts again with nothing"],
    [
        "diff",
        "EXPRESSION, x",
        "differentiates; der(x) and next(x) stand for the equations",
    ],
    [
        "jacobian",
        "",
        "differentiates every equation by every state and input",
    ],
    [
        "taylor",
        "EXPRESSION, ORDER",
        "expands about the equilibrium",
    ],
    ["series", "[ORDER]", "prints the power series of T"],
    [
        "check",
        "",
        "shows the equilibrium, the design and its assumptions",
    ],
    ["solve", "[FLAGS]", "finds the controller"],
    [
        "plot",
        "[phase] [x=1,y=0]",
        "draws the loop settling from a start, or its phase portrait",
    ],
    ["simulate", "[x=1,y=0]", "prints one closed-loop run as CSV"],
    [
        "verify",
        "",
        "runs the loop from many starts, beside the linear controller",
    ],
    [
        "eval",
        "x=1,y=0",
        "evaluates the controller; or the model, if inputs are given",
    ],
    [
        "export",
        "--to c --out DIR",
        "writes a standalone kernel; --model for the model's",
    ],
    [
        "report",
        "[--out FILE.html]",
        "writes a page with the design and its plots",
    ],
    [
        "bench",
        "",
        "times the controller's kernels; --model for the model's",
    ],
    ["help", "[COMMAND]", "shows this, or a command's flags"],
    ["quit", "", "leaves, as Ctrl-D does"],
];

const INTRODUCTION: &str = "\
Type a statement to add or replace it, an expression to see its value, or a command.
To begin, type `:example pendulum`, or these lines; then `:check`, `:solve`, `:plot`, `:save mine.plant`.

  param g = 10
  state theta within 1            # `within`: the box on which the controller must work
  state omega within 2
  input u in [-25, 25]
  der(theta) = omega              # or next(theta) = ... for a map
  der(omega) = 1.5*g*sin(theta) + 3*u
  sample 0.05
  design poles [-5, -5]           # or design lqr

";

/// All the commands, or one.
pub fn overview(only: Option<&str>) -> String {
    let chosen = COMMANDS
        .iter()
        .filter(|[name, ..]| only.is_none_or(|only| only == *name));
    let rows: Vec<_> = chosen
        .map(|[name, arguments, meaning]| [format!(":{name} {arguments}"), meaning.to_string()])
        .collect();
    format!(
        "{}{}",
        if only.is_none() { INTRODUCTION } else { "" },
        wording::columns(&rows)
    )
}

/// An expression that failed may be a command without its colon.
pub fn mind_colon(error: Error, line: &str) -> Error {
    match crate::lang::first_word(line) {
        "exit" => error.advise("a command starts with a colon: `:quit`"),
        "" if line.trim() == "?" => error.advise("`:help` lists the commands"),
        word if COMMANDS.iter().any(|[name, ..]| *name == word) => {
            error.advise(format!("a command starts with a colon: `:{word}`"))
        }
        _ => error,
    }
}

pub fn usage(name: &str) -> Error {
    fault!(Options, "`:{name}` is not used like this")
        .advise(overview(Some(name)).trim().to_owned())
}

pub fn unknown(name: &str) -> Error {
    let guess = wording::near_miss(name, COMMANDS.iter().map(|[name, ..]| *name));
    fault!(Options, "there is no command `:{name}`").advise(
        guess.map_or("`:help` lists them".into(), |guess| {
            format!("did you mean `:{guess}`?")
        }),
    )
}
