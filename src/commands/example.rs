//! `example`: lists the bundled models, or prints one.

use super::{Console, Outcome};
use crate::api::{self, EXAMPLES};
use crate::error::Result;

pub fn example(console: &mut Console, name: Option<&str>) -> Result<Outcome> {
    if let Some(name) = name {
        console.print(api::example(name)?.text)?;
        return Ok(Outcome::Done);
    }
    let width = EXAMPLES.iter().map(|it| it.name.len()).max().unwrap_or(0) + 1;
    for example in EXAMPLES {
        let title = title(example.text);
        console.line(format_args!("{:<width$}  {title}", example.name))?;
    }
    Ok(Outcome::Done)
}

/// The comment on a model's first line, without the source of its params.
fn title(text: &str) -> &str {
    let comment = text.lines().next().unwrap_or_default();
    let description = comment.split(". Param").next().unwrap_or_default();
    description.trim_start_matches("# ").trim_end_matches('.')
}
