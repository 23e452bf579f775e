//! The command line: arguments, signals and exit codes.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::Ordering;

use clap::Parser;

use crate::commands::{self, Console, Outcome, Overrides};
use crate::controller::Controller;
use crate::error::{ErrorKind, Result, fault};
use crate::lang::Model;
use crate::points::Subject;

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
    #[command(mut_arg("from", |from| from.required(true)))]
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

/// Whether a stream should get colour.
pub(crate) fn wants_color(stream: &impl IsTerminal) -> bool {
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    stream.is_terminal()
        && !is_dumb
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Runs the `plantc` program with this process's arguments.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command.unwrap_or(Command::Repl {
        model: None,
        overrides: Overrides::default(),
    });
    let (out, err) = (&mut io::stdout(), &mut io::stderr());
    let mut console = Console {
        color: wants_color(err),
        progress: err.is_terminal(),
        out,
        err,
        stop: Default::default(),
    };
    let outcome = run(&mut console, command);
    console.warn(crate::kernel::interpreter_notice());
    ExitCode::from(match outcome {
        Ok(Outcome::Done) => 0,
        Ok(Outcome::FellShort) => 3,
        Ok(Outcome::Interrupted) => 130,
        Err(error) if error.kind() == ErrorKind::ClosedPipe => 0,
        Err(error) => {
            console.report(&error);
            match error.kind() {
                ErrorKind::Options => 2,
                ErrorKind::Interrupted => 130,
                _ => 1,
            }
        }
    })
}

/// Makes Ctrl-C a request to stop, for the commands that have something to save or a program to end.
fn catch_interrupts(console: &Console) {
    let stop = console.stop.clone();
    // Without the handler Ctrl-C simply ends the program, which is safe, since files are replaced atomically.
    let _ = ctrlc::set_handler(move || stop.store(true, Ordering::Relaxed));
}

fn load_model(path: &Path, overrides: &Overrides) -> Result<Model> {
    match overrides.load(path)? {
        Subject::Model(model) => Ok(*model),
        Subject::Controller(_) => Err(fault!(
            Data,
            "{} is a controller, and this command needs a model",
            path.display()
        )),
    }
}

fn run(console: &mut Console, command: Command) -> Result<Outcome> {
    let simulator = match &command {
        Command::Check { flags, .. } => &flags.simulator,
        Command::Simulate { flags, .. } => &flags.run.simulator,
        Command::Verify { flags, .. } => &flags.run.simulator,
        Command::Report { flags, .. } => &flags.run.simulator,
        _ => &None,
    };
    if simulator.is_some()
        || matches!(command, Command::Solve { .. })
        || (matches!(command, Command::Repl { .. }) && io::stdin().is_terminal())
    {
        catch_interrupts(console);
    }
    match command {
        Command::Check { model, flags } => {
            commands::check(console, &load_model(&model, &flags.overrides)?, &flags)
        }
        Command::Solve { model, flags } => {
            flags.options()?;
            Ok(commands::solve(
                console,
                &load_model(&model, &flags.overrides)?,
                &flags,
                true,
            )?
            .0)
        }
        Command::Eval { file, flags } => {
            commands::eval(console, flags.overrides.load(&file)?, &flags)
        }
        Command::Simulate { controller, flags } => {
            commands::simulate(console, &Controller::load(controller)?, &flags)
        }
        Command::Verify { controller, flags } => {
            commands::verify(console, &Controller::load(controller)?, &flags)
        }
        Command::Report { controller, flags } => {
            commands::report(console, &Controller::load(controller)?, &flags)
        }
        Command::Export { file, flags } => {
            commands::export(console, flags.overrides.load(&file)?, &flags)
        }
        Command::Bench { file, flags } => {
            commands::bench(console, flags.overrides.load(&file)?, &flags)
        }
        Command::Example { name } => commands::example(console, name.as_deref()),
        Command::Repl { model, overrides } => {
            crate::repl::shell(console, model.as_deref(), &overrides)
        }
    }
}
