//! The list of commands, for `:help` and for completion.

use super::command_error::CommandError;
use crate::error::{Error, Result};
use crate::{lang, wording};

struct Entry {
    name: &'static str,
    arguments: &'static str,
    meaning: &'static str,
}

const COMMANDS: &[Entry] = &[
    Entry {
        name: "example",
        arguments: "[NAME]",
        meaning: "lists the bundled models, or loads one",
    },
    Entry {
        name: "load",
        arguments: "FILE",
        meaning: "reads a model, or a controller with its model",
    },
    Entry {
        name: "reload",
        arguments: "",
        meaning: "reads the last file again",
    },
    Entry {
        name: "save",
        arguments: "FILE",
        meaning: "writes the model to FILE.plant, or the controller to FILE.json",
    },
    Entry {
        name: "show",
        arguments: "[EXPRESSION]",
        meaning: "prints the model, or an expression simplified",
    },
    Entry {
        name: "remove",
        arguments: "NAME",
        meaning: "removes a statement, by its name or by how it starts: der(x), sample, track x",
    },
    Entry {
        name: "undo",
        arguments: "",
        meaning: "takes back the last change",
    },
    Entry {
        name: "reset",
        arguments: "",
        meaning: "starts again with nothing",
    },
    Entry {
        name: "diff",
        arguments: "EXPRESSION, x",
        meaning: "differentiates; der(x) and next(x) stand for the equations",
    },
    Entry {
        name: "jacobian",
        arguments: "",
        meaning: "differentiates every equation by every state and input",
    },
    Entry {
        name: "taylor",
        arguments: "EXPRESSION, ORDER",
        meaning: "expands about the equilibrium",
    },
    Entry {
        name: "series",
        arguments: "[ORDER]",
        meaning: "prints the power series of T",
    },
    Entry {
        name: "check",
        arguments: "",
        meaning: "shows the equilibrium, the design and its assumptions",
    },
    Entry {
        name: "solve",
        arguments: "[FLAGS]",
        meaning: "finds the controller",
    },
    Entry {
        name: "plot",
        arguments: "[phase|steps] [x=1,y=0]",
        meaning: "draws the loop settling from a start, its phase portrait, or its steps",
    },
    Entry {
        name: "simulate",
        arguments: "[x=1,y=0]",
        meaning: "prints one closed-loop run as CSV",
    },
    Entry {
        name: "verify",
        arguments: "",
        meaning: "runs the loop from many starts, beside the linear controller",
    },
    Entry {
        name: "prove",
        arguments: "",
        meaning: "proves that every start in the box comes to rest",
    },
    Entry {
        name: "eval",
        arguments: "x=1,y=0",
        meaning: "evaluates the controller; or the model, if inputs are given",
    },
    Entry {
        name: "export",
        arguments: "--to c --out DIR",
        meaning: "writes a standalone kernel; --model for the model's",
    },
    Entry {
        name: "report",
        arguments: "[--out FILE.html]",
        meaning: "writes a page with the design and its plots",
    },
    Entry {
        name: "bench",
        arguments: "",
        meaning: "times the controller's kernels; --model for the model's",
    },
    Entry {
        name: "help",
        arguments: "[COMMAND]",
        meaning: "shows this, or a command's flags",
    },
    Entry {
        name: "quit",
        arguments: "",
        meaning: "leaves, as Ctrl-D does",
    },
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

impl Entry {
    fn row(&self) -> [String; 2] {
        [
            format!(":{} {}", self.name, self.arguments),
            self.meaning.into(),
        ]
    }
}

pub fn command_names() -> impl Iterator<Item = &'static str> {
    COMMANDS.iter().map(|entry| entry.name)
}

/// How to begin, and every command.
pub fn overview() -> String {
    let rows: Vec<[String; 2]> = COMMANDS.iter().map(Entry::row).collect();
    format!("{INTRODUCTION}{}", wording::columns(&rows))
}

/// One command's line of the overview.
pub fn of_command(name: &str) -> Result<String> {
    if let Some(entry) = COMMANDS.iter().find(|entry| entry.name == name) {
        return Ok(wording::columns(&[entry.row()]));
    }
    let help = match wording::near_miss(name, command_names()) {
        Some(guess) => format!("did you mean `:{guess}`?"),
        None => "`:help` lists them".into(),
    };
    let name = name.to_owned();
    Err(CommandError::Unknown { name, help }.into())
}

/// The error for a command with the wrong arguments, or for one that does not exist.
pub fn usage(name: &str) -> Error {
    match of_command(name) {
        Ok(line) => Error::from(CommandError::Usage {
            name: name.to_owned(),
            usage: line.trim().to_owned(),
        }),
        Err(unknown) => unknown,
    }
}

/// An expression that failed may be a command without its colon.
pub fn mind_colon(error: Error, line: &str) -> Error {
    match lang::first_word(line) {
        "exit" => error.advise("a command starts with a colon: `:quit`"),
        "" if line.trim() == "?" => error.advise("`:help` lists the commands"),
        word if command_names().any(|name| name == word) => {
            error.advise(format!("a command starts with a colon: `:{word}`"))
        }
        _ => error,
    }
}
