//! The command line: arguments, signals and exit codes.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering;

use clap::Parser;

use crate::commands::{self, Console, Outcome, Overrides, wants_color};
use crate::controller::Controller;
use crate::error::{ErrorKind, Result};
use crate::repl;

const SUCCESS: u8 = 0;
const BAD_INPUT: u8 = 1;
const BAD_COMMAND_LINE: u8 = 2;
const FELL_SHORT: u8 = 3;
/// What shells give a program that SIGINT has ended.
const INTERRUPTED: u8 = 130;

/// A compiler for nonlinear controller design: plant equations in, an exactly linearizing controller out.
#[derive(Parser)]
#[command(
    name = "plantc",
    version,
    after_help = "With no command, plantc starts the REPL. To begin: plantc example pendulum > pendulum.plant"
)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Shows the equilibrium, the linearization, the design and the theorem's five assumptions
    Check {
        /// A .plant file
        model: PathBuf,
        #[command(flatten)]
        flags: commands::CheckFlags,
    },
    /// Finds T and writes the controller
    Solve {
        /// A .plant file
        model: PathBuf,
        #[command(flatten)]
        flags: commands::SolveFlags,
    },
    /// Evaluates a model or a controller, as CSV
    Eval {
        /// A model or a controller
        file: PathBuf,
        #[command(flatten)]
        flags: commands::EvalFlags,
    },
    /// Runs the closed loop once, as CSV
    #[command(mut_arg("from", |from| from.required_unless_present_any(["set_points", "schedule"])))]
    Simulate {
        /// A file written by `solve`
        controller: PathBuf,
        #[command(flatten)]
        flags: commands::SimulateFlags,
    },
    /// Runs the closed loop from many unseen starts, beside the linear controller
    Verify {
        /// A file written by `solve`
        controller: PathBuf,
        #[command(flatten)]
        flags: commands::VerifyFlags,
    },
    /// Proves that every start in the box comes to rest, or as much of it as it can
    Prove {
        /// A file written by `solve`
        controller: PathBuf,
        #[command(flatten)]
        flags: commands::ProveFlags,
    },
    /// Writes one HTML page with the design and its plots
    Report {
        /// A file written by `solve`
        controller: PathBuf,
        #[command(flatten)]
        flags: commands::ReportFlags,
    },
    /// Writes standalone kernels
    Export {
        /// A model or a controller
        file: PathBuf,
        #[command(flatten)]
        flags: commands::ExportFlags,
    },
    /// Times the kernels of a model or a controller on this machine
    Bench {
        /// A model or a controller
        file: PathBuf,
        #[command(flatten)]
        flags: commands::BenchFlags,
    },
    /// Lists the bundled models, or prints one
    Example {
        /// The model to print
        name: Option<String>,
    },
    /// Starts the interactive shell
    Repl {
        /// A model or a controller to start with
        model: Option<PathBuf>,
        #[command(flatten)]
        overrides: Overrides,
    },
}

/// Runs the `plantc` program with this process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// Runs it with these arguments, of which the first is the program's name. Returns the exit code.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = Arguments::parse_from(arguments)
        .command
        .unwrap_or(Command::Repl {
            model: None,
            overrides: Overrides::default(),
        });
    let mut console = Console {
        out: &mut io::stdout(),
        err: &mut io::stderr(),
        color: wants_color(&io::stderr()),
        progress: io::stderr().is_terminal(),
        stop: Default::default(),
    };
    if command.needs_to_clean_up() {
        let stop = console.stop.clone();
        // Without the handler Ctrl-C simply ends the program, which is safe, since files are replaced atomically.
        let _ = ctrlc::set_handler(move || stop.store(true, Ordering::Relaxed));
    }
    let ending = command.run(&mut console);
    console.warn(crate::kernel::interpreter_notice());
    exit_code(&mut console, ending)
}

/// Reports the error, if there is one.
fn exit_code(console: &mut Console, ending: Result<Outcome>) -> u8 {
    match ending {
        Ok(Outcome::Done) => SUCCESS,
        Ok(Outcome::FellShort) => FELL_SHORT,
        Ok(Outcome::Interrupted) => INTERRUPTED,
        Err(error) if error.kind() == ErrorKind::ClosedPipe => SUCCESS,
        Err(error) => {
            console.report(&error);
            match error.kind() {
                ErrorKind::Options => BAD_COMMAND_LINE,
                ErrorKind::Interrupted => INTERRUPTED,
                _ => BAD_INPUT,
            }
        }
    }
}

impl Command {
    /// Whether there is something to save or a simulator to end, so that Ctrl-C must only ask the command to stop.
    fn needs_to_clean_up(&self) -> bool {
        match self {
            Self::Solve { .. } | Self::Prove { .. } => true,
            Self::Repl { .. } => io::stdin().is_terminal(),
            Self::Check { flags, .. } => flags.simulator.is_some(),
            Self::Simulate { flags, .. } => flags.plant.simulator.is_some(),
            Self::Verify { flags, .. } => flags.plant.simulator.is_some(),
            Self::Report { flags, .. } => flags.plant.simulator.is_some(),
            _ => false,
        }
    }

    fn run(self, console: &mut Console) -> Result<Outcome> {
        match self {
            Self::Check { model, flags } => {
                commands::check(console, &flags.overrides.load_model(&model)?, &flags)
            }
            Self::Solve { model, mut flags } => {
                // A wrong flag is reported before a wrong file.
                flags.options()?;
                let model = flags.overrides.load_model(&model)?;
                flags.write_by_default(&model);
                let (outcome, _) = commands::solve(console, &model, &flags)?;
                Ok(outcome)
            }
            Self::Eval { file, flags } => {
                commands::eval(console, &flags.overrides.load(&file)?, &flags)
            }
            Self::Simulate { controller, flags } => {
                commands::simulate(console, &Controller::load(controller)?, &flags)
            }
            Self::Verify { controller, flags } => {
                commands::verify(console, &Controller::load(controller)?, &flags)
            }
            Self::Prove { controller, flags } => {
                commands::prove(console, &Controller::load(controller)?, &flags)
            }
            Self::Report { controller, flags } => {
                commands::report(console, &Controller::load(controller)?, &flags)
            }
            Self::Export { file, flags } => {
                commands::export(console, &flags.overrides.load(&file)?, &flags)
            }
            Self::Bench { file, flags } => {
                commands::bench(console, &flags.overrides.load(&file)?, &flags)
            }
            Self::Example { name } => commands::example(console, name.as_deref()),
            Self::Repl { model, overrides } => repl::shell(console, model.as_deref(), &overrides),
        }
    }
}
