//! The REPL's commands that take the flags of the command line.

use std::io;

use clap::Parser;

use super::command_error::CommandError;
use super::words::words;
use super::{Repl, Solved};
use crate::commands::{self, Console, EvalFlags, Outcome, SimulateFlags, SolveFlags};
use crate::error::Result;
use crate::points::{Subject, parse_assignments};
use crate::report::{Chart, draw_in_terminal};
use crate::simulation::{Rig, Scenario};
use crate::{api, wording};

/// For a plot that goes to a pipe.
const DEFAULT_COLUMNS: usize = 80;

#[derive(Parser)]
#[command(multicall = true, disable_help_subcommand = true, color = clap::ColorChoice::Never)]
enum Shared {
    #[command(name = ":check")]
    Check(commands::CheckFlags),
    #[command(name = ":solve", mut_arg("out", |out| out.help("Also writes the controller to this file")))]
    Solve(SolveFlags),
    #[command(name = ":simulate")]
    Simulate(SimulateFlags),
    #[command(name = ":plot", mut_arg("plot", |it| it.alias("out")))]
    Plot {
        /// What is drawn
        #[arg(value_enum, default_value = "time")]
        kind: PlotKind,
        #[command(flatten)]
        flags: SimulateFlags,
    },
    #[command(name = ":verify")]
    Verify(commands::VerifyFlags),
    #[command(name = ":prove")]
    Prove(commands::ProveFlags),
    #[command(name = ":report")]
    Report(commands::ReportFlags),
    #[command(name = ":eval")]
    Eval {
        #[command(flatten)]
        flags: EvalFlags,
        #[command(flatten)]
        choice: Choice,
    },
    #[command(name = ":export")]
    Export {
        #[command(flatten)]
        flags: commands::ExportFlags,
        #[command(flatten)]
        choice: Choice,
    },
    #[command(name = ":bench")]
    Bench {
        #[command(flatten)]
        flags: commands::BenchFlags,
        #[command(flatten)]
        choice: Choice,
    },
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum PlotKind {
    Time,
    Phase,
    Steps,
}

#[derive(clap::Args)]
struct Choice {
    /// Takes the model, even if there is a controller
    #[arg(long)]
    model: bool,
}

pub fn is_shared(name: &str) -> bool {
    <Shared as clap::Subcommand>::has_subcommand(&format!(":{name}"))
}

impl Repl {
    pub(super) fn run_shared(
        &mut self,
        console: &mut Console,
        name: &str,
        arguments: &str,
    ) -> Result<()> {
        match Shared::try_parse_from(words(name, arguments)?) {
            Ok(command) => self.dispatch(console, command).map(drop),
            // clap gives the answer to `--help` as an error.
            Err(help) if !help.use_stderr() => console.print(help),
            Err(error) => {
                let name = name.to_owned();
                let cause = without_usage(&error.to_string()).to_owned();
                Err(CommandError::BadFlags { name, cause }.into())
            }
        }
    }

    fn dispatch(&mut self, console: &mut Console, command: Shared) -> Result<Outcome> {
        match command {
            Shared::Check(flags) => {
                let model = self.model()?.with_params(&flags.overrides.params)?;
                commands::check(console, &model, &flags)
            }
            Shared::Solve(flags) => self.solve(console, &flags),
            Shared::Simulate(flags) => commands::simulate(console, self.controller()?, &flags),
            Shared::Plot { kind, flags } => self.plot(console, kind, &flags),
            Shared::Verify(flags) => commands::verify(console, self.controller()?, &flags),
            Shared::Prove(flags) => commands::prove(console, self.controller()?, &flags),
            Shared::Report(flags) => commands::report(console, self.controller()?, &flags),
            Shared::Eval { flags, choice } => self.eval(console, &flags, choice.model),
            Shared::Export { flags, choice } => {
                let subject = flags.overrides.apply_to(self.subject(choice.model)?)?;
                commands::export(console, &subject, &flags)
            }
            Shared::Bench { flags, choice } => {
                let subject = flags.overrides.apply_to(self.subject(choice.model)?)?;
                commands::bench(console, &subject, &flags)
            }
        }
    }

    /// The controller if there is one, unless the model is asked for.
    fn subject(&self, wants_model: bool) -> Result<Subject> {
        if wants_model || self.state.solved.is_none() {
            return Ok(Subject::Model(self.model()?.into()));
        }
        match self.controller() {
            Ok(controller) => Ok(Subject::Controller(controller.clone().into())),
            Err(error) => Err(error.advise_also("for the model, add --model")),
        }
    }

    fn solve(&mut self, console: &mut Console, flags: &SolveFlags) -> Result<Outcome> {
        let params = &flags.overrides.params;
        let model = self.model()?.with_params(params)?;
        let (outcome, controller) = commands::solve(console, &model, flags)?;
        if !params.is_empty() {
            let note = "--set holds for this controller only; the model is unchanged";
            console.remark("note", note);
        }
        let mut state = self.state.clone();
        state.solved = Some(Solved::new(controller, &state.draft));
        self.adopt(console, state)?;
        Ok(outcome)
    }

    fn eval(&self, console: &mut Console, flags: &EvalFlags, wants_model: bool) -> Result<Outcome> {
        if flags.reads_standard_input() {
            return Err(CommandError::PointsFromInput.into());
        }
        let point = parse_assignments(flags.at.as_deref().unwrap_or_default())?;
        let inputs = self.reading.model.inputs();
        let has_inputs = point.iter().any(|(name, _)| inputs.contains(name));
        let subject = self.subject(wants_model || flags.jacobian || has_inputs)?;
        commands::eval(console, &flags.overrides.apply_to(subject)?, flags)
    }

    fn plot(
        &self,
        console: &mut Console,
        kind: PlotKind,
        flags: &SimulateFlags,
    ) -> Result<Outcome> {
        let controller = self.controller()?;
        let options = flags.options(console)?;
        let rig = Rig::new(controller, &options.plant, &options.stop)?;
        console.warn(&rig.warnings);
        let charts = match kind {
            PlotKind::Phase => phase_portraits(&rig)?,
            PlotKind::Steps => step_charts(&rig)?,
            PlotKind::Time => {
                let scenario = Scenario::new(&rig, &options)?;
                console.warn(&scenario.timeline.warnings);
                let start = wording::point(controller.model.states(), &scenario.start);
                console.line(format_args!("from {start}"))?;
                api::time_plot(&rig, &options)?
            }
        };
        if let Some(path) = &flags.plot {
            commands::save_plot(path, &controller.model, &charts)?;
        }
        let size = terminal_size::terminal_size_of(io::stdout());
        let columns = size.map_or(DEFAULT_COLUMNS, |(width, _)| width.0.into());
        let color = console.color && commands::wants_color(&io::stdout());
        for chart in &charts {
            if let (PlotKind::Steps, Some(curve)) = (kind, chart.curves.first()) {
                console.line(format_args!("{}: {}", chart.title, curve.name))?;
            }
            console.print(draw_in_terminal(
                chart,
                kind == PlotKind::Phase,
                columns,
                color,
            ))?;
        }
        Ok(Outcome::Done)
    }
}

fn step_charts(rig: &Rig) -> Result<Vec<Chart>> {
    let charts = api::figures(rig).step_charts();
    if charts.is_empty() {
        return Err(CommandError::NoSteps.into());
    }
    rig.health()?;
    Ok(charts)
}

/// Orbits in x, through each of the report's slices.
fn phase_portraits(rig: &Rig) -> Result<Vec<Chart>> {
    let figures = api::figures(rig);
    let mut charts = Vec::new();
    for axes in figures.slices() {
        let [in_x, _] = figures.portraits(axes)?;
        charts.push(in_x);
    }
    if charts.is_empty() {
        return Err(CommandError::NoPhasePlane.into());
    }
    rig.health()?;
    Ok(charts)
}

/// clap's message, without the closing lines that are meant for a command line.
fn without_usage(message: &str) -> &str {
    let endings = ["\n\nUsage", "\n\nFor more"];
    let end = endings.iter().filter_map(|it| message.find(it)).min();
    message[..end.unwrap_or(message.len())].trim_start_matches("error: ")
}
