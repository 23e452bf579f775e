//! The REPL's commands.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use clap::Parser;

use super::{Draft, Repl, State, UNNAMED, help};
use crate::commands::{self, Console, Rig, SimulateFlags};
use crate::error::{Result, fault};
use crate::lang::{self, Model};
use crate::points::Subject;
use crate::report::draw_in_terminal;
use crate::{files, wording};

/// The commands that take the flags of the command line.
#[derive(Parser)]
#[command(multicall = true, disable_help_subcommand = true, color = clap::ColorChoice::Never)]
enum Shared {
    #[command(name = ":check")]
    Check(commands::CheckFlags),
    #[command(name = ":solve", mut_arg("out", |out| out.help("Also writes the controller to this file")))]
    Solve(commands::SolveFlags),
    #[command(name = ":simulate")]
    Simulate(SimulateFlags),
    #[command(name = ":plot", mut_arg("plot", |it| it.alias("out")))]
    Plot {
        /// What is drawn
        #[arg(value_parser = ["time", "phase"], default_value = "time")]
        kind: String,
        #[command(flatten)]
        flags: SimulateFlags,
    },
    #[command(name = ":verify")]
    Verify(commands::VerifyFlags),
    #[command(name = ":report")]
    Report(commands::ReportFlags),
    #[command(name = ":eval")]
    Eval {
        #[command(flatten)]
        flags: commands::EvalFlags,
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

#[derive(clap::Args)]
struct Choice {
    /// Takes the model, even if there is a controller
    #[arg(long)]
    model: bool,
}

const SHARED: [&str; 9] = [
    "check", "solve", "simulate", "plot", "verify", "report", "eval", "export", "bench",
];

/// A file's name, with or without quotes, and with `~` for the home folder.
fn path_from(text: &str) -> PathBuf {
    let quoted = shell_words::split(text)
        .ok()
        .filter(|words| words.len() == 1 && !Path::new(text).exists());
    let text = quoted.map_or(text.to_owned(), |words| words.concat());
    text.strip_prefix("~/")
        .and_then(|rest| Some(std::env::home_dir()?.join(rest)))
        .unwrap_or(text.into())
}

/// The words of a command. A point needs no flag before it, and no quotes around its spaces.
fn words(name: &str, arguments: &str) -> Result<Vec<String>> {
    let given = shell_words::split(arguments)
        .map_err(|cause| fault!(Options, "cannot read the command: {cause}"))?;
    let (mut words, mut in_point) = (vec![format!(":{name}")], false);
    let point_flag = if name == "eval" { "--at" } else { "--from" };
    for word in given {
        let is_value = words.last().is_some_and(|last| {
            last.starts_with("--")
                && !last.contains('=')
                && !["--linear", "--jacobian", "--model"].contains(&&**last)
        });
        let is_bare_point = ["eval", "simulate", "plot"].contains(&name)
            && !is_value
            && !word.starts_with('-')
            && !["time", "phase"].contains(&&*word);
        match words.last_mut() {
            Some(point) if in_point && !word.starts_with("--") && word != "phase" => {
                *point += &format!(" {word}")
            }
            last => {
                in_point = is_bare_point || last.is_some_and(|last| last == point_flag);
                words.extend(
                    is_bare_point
                        .then(|| point_flag.to_owned())
                        .into_iter()
                        .chain([word]),
                );
            }
        }
    }
    Ok(words)
}

impl Repl {
    pub(super) fn command(&mut self, console: &mut Console, line: &str) -> Result<()> {
        let (name, arguments) = line
            .split_once(char::is_whitespace)
            .map_or((line, ""), |(name, rest)| (name, rest.trim()));
        let (code, algebraist) = (lang::code(arguments).trim(), || self.algebraist(console));
        let text = match (name, code) {
            _ if SHARED.contains(&name) => return self.shared(console, words(name, arguments)?),
            ("help" | "h" | "?", "") => help::overview(None),
            ("help", topic) => match topic.trim_start_matches(':') {
                topic if SHARED.contains(&topic) => {
                    return console
                        .print(help::overview(Some(topic)))
                        .and(self.shared(console, words(topic, "--help")?));
                }
                topic if help::COMMANDS.iter().any(|[name, ..]| *name == topic) => {
                    help::overview(Some(topic))
                }
                topic => return Err(help::unknown(topic)),
            },
            ("quit" | "q" | "exit", "") => {
                self.has_quit = true;
                String::new()
            }
            ("show", "") => Some(self.state.draft.text())
                .filter(|text| !text.trim().is_empty())
                .unwrap_or("# The model is empty.\n".into()),
            ("show", expression) => algebraist().simplified(expression)?,
            ("diff", arguments) => algebraist().derivative(arguments)?,
            ("jacobian", "") => algebraist().jacobian()?,
            ("taylor", arguments) if !arguments.is_empty() => algebraist().taylor(arguments)?,
            ("series", order) => {
                let order = Some(order.trim_start_matches("--order").trim())
                    .filter(|order| !order.is_empty());
                let order = order
                    .map(|order| {
                        order
                            .parse()
                            .ok()
                            .filter(|&order| order > 0)
                            .ok_or_else(|| help::usage(name))
                    })
                    .transpose()?;
                super::Algebraist::new(&self.model()?, &console.stop).series(order)?
            }
            ("example", "") => return commands::example(console, None).map(drop),
            ("example", example) => self.open(
                console,
                Subject::Model(Model::parse(example, commands::example_text(example)?)?.into()),
            )?,
            ("load", file) if !file.is_empty() => self.load(console, &path_from(arguments))?,
            ("reload", "") => self.load(
                console,
                &self.loaded.clone().ok_or_else(|| {
                    fault!(Io, "no file has been loaded").advise("`:load FILE` reads one")
                })?,
            )?,
            ("save", file) if !file.is_empty() => self.save(console, &path_from(arguments))?,
            ("remove", what) if !what.is_empty() => {
                let mut state = self.state.clone();
                state.draft.remove(what)?;
                self.adopt(console, state).map(|()| String::new())?
            }
            ("reset", "") => self
                .adopt(
                    console,
                    State {
                        draft: Draft::new(UNNAMED, "")?,
                        solved: None,
                    },
                )
                .map(|()| String::new())?,
            ("undo", "") => {
                self.state = self
                    .earlier
                    .pop_back()
                    .ok_or_else(|| fault!(Model, "there is nothing to undo"))?;
                self.reading = self.state.draft.read()?;
                String::new()
            }
            _ if help::COMMANDS.iter().any(|[known, ..]| *known == name) => {
                return Err(help::usage(name));
            }
            _ => return Err(help::unknown(name)),
        };
        console.print(text)
    }

    fn adopt(&mut self, console: &mut Console, state: State) -> Result<()> {
        let reading = state.draft.read()?;
        self.change(console, state, reading);
        Ok(())
    }

    pub(super) fn load(&mut self, console: &mut Console, path: &Path) -> Result<String> {
        let summary = self.open(console, Subject::load(path, Vec::new())?)?;
        self.loaded = Some(path.into());
        Ok(summary)
    }

    fn open(&mut self, console: &mut Console, subject: Subject) -> Result<String> {
        let model = subject.model();
        let mut draft = Draft::new(&format!("{}.plant", model.name()), &model.text)?;
        model.overrides.iter().try_for_each(|(name, value)| {
            draft
                .add(&format!("param {name} = {}", wording::exact(*value)))
                .map(drop)
        })?;
        let [states, inputs] = [model.states(), model.inputs()].map(wording::join);
        let (solved, with) = match &subject {
            Subject::Controller(controller) => (
                Some(Rc::new(((**controller).clone(), draft.fingerprint()))),
                ", with its controller",
            ),
            Subject::Model(_) => (
                self.state
                    .solved
                    .clone()
                    .filter(|solved| solved.0.model.name() == model.name()),
                "",
            ),
        };
        self.adopt(console, State { draft, solved })?;
        Ok(format!(
            "loaded {}{with}: states {states}; inputs {inputs}\n",
            model.name()
        ))
    }

    fn save(&mut self, console: &mut Console, path: &Path) -> Result<String> {
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("json") if self.controller()?.record.converged => self.controller()?.save(path)?,
            Some("json") => drop(files::replace_with_backup(
                path,
                self.controller()?.to_json().as_bytes(),
            )?),
            Some("plant") if self.state.draft.fingerprint().is_empty() => {
                return Err(
                    fault!(Model, "the model is empty, so there is nothing to save")
                        .advise("`:load FILE` reads a file"),
                );
            }
            Some("plant") => {
                let model = self.model();
                files::replace(
                    path,
                    model
                        .as_ref()
                        .map_or_else(|_| self.state.draft.text(), |model| model.text.clone())
                        .as_bytes(),
                )?;
                match model {
                    Ok(_) => console.warn(self.reading.waiting.iter().map(|it| {
                        format!(
                            "{} waits for `{}`, and is saved as a comment",
                            it.subject, it.missing
                        )
                    })),
                    Err(error) => console.warn([format!(
                        "the model is saved, but it is not whole yet: {error}"
                    )]),
                }
            }
            _ => return Err(help::usage("save")),
        }
        Ok(format!("wrote {}\n", path.display()))
    }

    /// The controller if there is one, unless the model is asked for.
    fn subject(&self, wants_model: bool) -> Result<Subject> {
        if wants_model || self.state.solved.is_none() {
            return Ok(Subject::Model(self.model()?.into()));
        }
        Ok(Subject::Controller(
            self.controller()
                .map_err(|error| error.advise_also("for the model, add --model"))?
                .clone()
                .into(),
        ))
    }

    fn shared(&mut self, console: &mut Console, words: Vec<String>) -> Result<()> {
        let command = match Shared::try_parse_from(&words) {
            Ok(command) => command,
            Err(error) if !error.use_stderr() => return console.print(error),
            Err(error) => {
                let text = error.to_string();
                let cause = text
                    .trim_start_matches("error: ")
                    .split("\n\nUsage")
                    .next()
                    .unwrap_or_default()
                    .split("\n\nFor more")
                    .next()
                    .unwrap_or_default();
                return Err(fault!(Options, "{cause}")
                    .advise(format!("`:help {}` lists the flags", &words[0][1..])));
            }
        };
        match command {
            Shared::Check(flags) => commands::check(console, &self.model()?, &flags),
            Shared::Solve(flags) => {
                let (outcome, controller) =
                    commands::solve(console, &self.model()?, &flags, false)?;
                if !flags.overrides.is_empty() {
                    console.remark(
                        "note",
                        "--set holds for this controller only; the model is unchanged",
                    );
                }
                let (mut state, fingerprint) = (self.state.clone(), self.state.draft.fingerprint());
                state.solved = Some(Rc::new((controller, fingerprint)));
                self.adopt(console, state).map(|()| outcome)
            }
            Shared::Simulate(flags) => commands::simulate(console, self.controller()?, &flags),
            Shared::Plot { kind, flags } => return self.plot(console, kind == "phase", &flags),
            Shared::Verify(flags) => commands::verify(console, self.controller()?, &flags),
            Shared::Report(flags) => commands::report(console, self.controller()?, &flags),
            Shared::Eval { flags, .. } if flags.points.as_deref() == Some(Path::new("-")) => {
                Err(fault!(
                    Options,
                    "standard input holds the REPL's lines; name a file"
                ))
            }
            Shared::Eval { flags, choice } => {
                let model = &self.reading.model;
                let point = flags
                    .at
                    .as_ref()
                    .and_then(|at| crate::points::assignments(at, &model.scope.variables).ok());
                let has_inputs = point
                    .is_some_and(|values| values[model.state_count..].iter().any(Option::is_some));
                commands::eval(
                    console,
                    self.subject(choice.model || flags.jacobian || has_inputs)?,
                    &flags,
                )
            }
            Shared::Export { flags, choice } => {
                commands::export(console, self.subject(choice.model)?, &flags)
            }
            Shared::Bench { flags, choice } => {
                commands::bench(console, self.subject(choice.model)?, &flags)
            }
        }
        .map(drop)
    }

    fn plot(&self, console: &mut Console, is_phase: bool, flags: &SimulateFlags) -> Result<()> {
        let controller = self.controller()?;
        let rig = Rig::new(console, controller, &flags.run)?;
        let ((start, steps), figures) = (rig.course(flags)?, rig.figures());
        let charts = match figures.slices() {
            slices if is_phase && slices.is_empty() => {
                return Err(fault!(Model, "a phase portrait needs two states"));
            }
            slices if is_phase => slices
                .into_iter()
                .map(|axes| Ok(figures.portraits(axes)?[0].clone()))
                .collect::<Result<_>>()?,
            _ => {
                console.line(format_args!(
                    "from {}",
                    wording::point(controller.model.states(), &start)
                ))?;
                figures.time_plot(&start, steps, flags.linear)
            }
        };
        figures.dynamics.health()?;
        if let Some(path) = &flags.plot {
            commands::check_picture_target(path, &controller.model)?;
            files::replace(path, crate::report::picture(&charts)?.as_bytes())?;
        }
        let width = terminal_size::terminal_size_of(std::io::stdout())
            .map_or(80, |(width, _)| width.0.into());
        let color = console.color && crate::cli::wants_color(&std::io::stdout());
        charts
            .iter()
            .try_for_each(|chart| console.print(draw_in_terminal(chart, is_phase, width, color)))
    }
}
