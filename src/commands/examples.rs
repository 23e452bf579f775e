//! The bundled models.

use super::{Console, Outcome};
use crate::error::{Result, fault};
use crate::wording;

macro_rules! bundle {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../models/", $name, ".plant")))),*]
    };
}

/// The name and the text of each.
pub const EXAMPLES: &[(&str, &str)] = bundle!(
    "benchmark",
    "cartpole",
    "chemostat",
    "cstr",
    "f8",
    "henon",
    "maglev",
    "pendulum",
    "pvtol",
    "quadrotor",
    "quadtank"
);

pub fn example_text(name: &str) -> Result<&'static str> {
    let names = || EXAMPLES.iter().map(|(name, _)| *name);
    EXAMPLES
        .iter()
        .find(|(known, _)| *known == name.trim_end_matches(".plant"))
        .map(|(_, text)| *text)
        .ok_or_else(|| {
            let guess = wording::near_miss(name, names())
                .map_or(String::new(), |guess| format!("did you mean `{guess}`? "));
            fault!(Data, "there is no example `{name}`").advise(format!(
                "{guess}The examples are {}",
                wording::join(names())
            ))
        })
}

pub fn example(console: &mut Console, name: Option<&str>) -> Result<Outcome> {
    let entry = |(name, text): &(&str, &str)| {
        let first_line = text
            .lines()
            .next()
            .unwrap_or_default()
            .trim_start_matches("# ");
        format!(
            "{name:<10}  {}\n",
            first_line
                .split(". Param")
                .next()
                .unwrap_or_default()
                .trim_end_matches('.')
        )
    };
    console.print(name.map_or_else(
        || Ok(EXAMPLES.iter().map(entry).collect()),
        |name| example_text(name).map(String::from),
    )?)?;
    Ok(Outcome::Done)
}
