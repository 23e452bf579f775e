//! The commands that only the REPL has: algebra, files, and changes to the draft.

use std::path::Path;

use super::command_error::CommandError;
use super::shared::is_shared;
use super::words::path_from;
use super::{Calculator, Draft, Repl, Solved, State, UNNAMED, help};
use crate::commands::{self, Console};
use crate::error::Result;
use crate::lang::{self, Model};
use crate::points::Subject;
use crate::{api, files, wording};

impl Repl {
    /// Runs a line that started with a colon, which `line` is without.
    pub(super) fn command(&mut self, console: &mut Console, line: &str) -> Result<()> {
        let (name, arguments) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let arguments = arguments.trim();
        if is_shared(name) {
            return self.run_shared(console, name, arguments);
        }
        // A file's name may have a `#`, so paths are taken from `arguments`.
        let without_comment = lang::code(arguments).trim();
        match (name, without_comment) {
            ("help" | "h" | "?", "") => console.print(help::overview()),
            ("help", topic) => self.help(console, topic.trim_start_matches(':')),
            ("quit" | "q" | "exit", "") => {
                self.has_quit = true;
                Ok(())
            }
            ("show", "") => self.show(console),
            ("show", expression) => console.print(self.calculator(console).simplified(expression)?),
            ("diff", text) => console.print(self.calculator(console).derivative(text)?),
            ("jacobian", "") => console.print(self.calculator(console).jacobian()?),
            ("taylor", text) if !text.is_empty() => {
                console.print(self.calculator(console).taylor(text)?)
            }
            ("series", order) => self.series(console, order),
            ("example", "") => commands::example(console, None).map(drop),
            ("example", example) => {
                let model = Model::parse(example, api::example(example)?.text)?;
                self.open(console, Subject::Model(model.into()))
            }
            ("load", file) if !file.is_empty() => self.load(console, &path_from(arguments)),
            ("reload", "") => {
                let path = self.loaded.clone().ok_or(CommandError::NothingToReload)?;
                self.load(console, &path)
            }
            ("save", file) if !file.is_empty() => self.save(console, &path_from(arguments)),
            ("remove", what) if !what.is_empty() => {
                let mut state = self.state.clone();
                state.draft.remove(what)?;
                self.adopt(console, state)
            }
            ("reset", "") => {
                let draft = Draft::new(UNNAMED, "")?;
                let solved = None;
                self.adopt(console, State { draft, solved })
            }
            ("undo", "") => {
                self.state = self.earlier.pop_back().ok_or(CommandError::NothingToUndo)?;
                self.reading = self.state.draft.read()?;
                Ok(())
            }
            _ => Err(help::usage(name)),
        }
    }

    fn help(&mut self, console: &mut Console, topic: &str) -> Result<()> {
        console.print(help::of_command(topic)?)?;
        if is_shared(topic) {
            self.run_shared(console, topic, "--help")?;
        }
        Ok(())
    }

    fn show(&self, console: &mut Console) -> Result<()> {
        let text = self.state.draft.text();
        if text.trim().is_empty() {
            return console.line("# The model is empty.");
        }
        console.print(text)
    }

    fn series(&self, console: &mut Console, arguments: &str) -> Result<()> {
        let order = match arguments.trim_start_matches("--order").trim() {
            "" => None,
            digits => match digits.parse() {
                Ok(order @ 1..) => Some(order),
                _ => return Err(help::usage("series")),
            },
        };
        console.print(Calculator::new(&self.model()?, &console.stop).series(order)?)
    }

    /// Makes `state` the current one, as one change that can be undone.
    pub(super) fn adopt(&mut self, console: &mut Console, state: State) -> Result<()> {
        let reading = state.draft.read()?;
        self.change(console, state, reading);
        Ok(())
    }

    pub(super) fn load(&mut self, console: &mut Console, path: &Path) -> Result<()> {
        self.open(console, Subject::load(path, &[])?)?;
        self.loaded = Some(path.into());
        Ok(())
    }

    fn open(&mut self, console: &mut Console, subject: Subject) -> Result<()> {
        let model = subject.model();
        let mut draft = Draft::new(&format!("{}.plant", model.name()), &model.text)?;
        for statement in model.overridden_statements() {
            draft.add(&statement)?;
        }
        let mut title = model.name().to_owned();
        let solved = match &subject {
            Subject::Controller(controller) => {
                title += ", with its controller";
                Some(Solved::new(controller.as_ref().clone(), &draft))
            }
            // Reloading a model keeps its controller, which is stale if the model has changed.
            Subject::Model(_) => {
                let solved = self.state.solved.clone();
                solved.filter(|solved| solved.controller.model.name() == model.name())
            }
        };
        self.adopt(console, State { draft, solved })?;
        let states = wording::join(model.states());
        let inputs = wording::join(model.inputs());
        console.line(format_args!(
            "loaded {title}: states {states}; inputs {inputs}"
        ))
    }

    fn save(&self, console: &mut Console, path: &Path) -> Result<()> {
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("json") => commands::save_controller(console, self.controller()?, path)?,
            Some("plant") => self.save_model(console, path)?,
            _ => return Err(help::usage("save")),
        }
        console.line(format_args!("wrote {}", path.display()))
    }

    /// A model that is not whole is saved too, so that no typing is lost.
    fn save_model(&self, console: &mut Console, path: &Path) -> Result<()> {
        if self.state.draft.is_empty() {
            return Err(CommandError::NothingToSave.into());
        }
        match self.model() {
            Ok(model) => {
                files::replace(path, model.text.as_bytes())?;
                console.warn(self.reading.waiting.iter().map(|waiting| {
                    format!(
                        "{} waits for `{}`, and is saved as a comment",
                        waiting.subject, waiting.missing
                    )
                }));
            }
            Err(error) => {
                files::replace(path, self.state.draft.text().as_bytes())?;
                console.warn([format!(
                    "the model is saved, but it is not whole yet: {error}"
                )]);
            }
        }
        Ok(())
    }
}
