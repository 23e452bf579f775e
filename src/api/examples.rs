//! The bundled models.

use super::error::RequestError;
use crate::error::Result;
use crate::wording;

/// A bundled model.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Example {
    /// The name of its file, without `.plant`.
    pub name: &'static str,
    /// The text of its file.
    pub text: &'static str,
}

macro_rules! bundle {
    ($($name:literal),*) => {
        &[$(Example { name: $name, text: include_str!(concat!("../../models/", $name, ".plant")) }),*]
    };
}

/// Every bundled model.
pub const EXAMPLES: &[Example] = bundle!(
    "arm",
    "arm3",
    "arm_track",
    "benchmark",
    "buck_track",
    "car",
    "cartpole",
    "chemostat",
    "column",
    "crane",
    "cstr",
    "cstr_track",
    "f8",
    "f8_wide",
    "henon",
    "maglev",
    "maglev_track",
    "pendulum",
    "pendulum_track",
    "pvtol",
    "quadrotor",
    "quadtank",
    "spacecraft",
    "swingup"
);

/// The bundled model of this name.
pub fn example(name: &str) -> Result<Example> {
    let stem = name.trim_end_matches(".plant");
    if let Some(example) = EXAMPLES.iter().find(|example| example.name == stem) {
        return Ok(*example);
    }
    let names = EXAMPLES.iter().map(|example| example.name);
    let mut help = format!("The examples are {}", wording::join(names.clone()));
    if let Some(guess) = wording::near_miss(name, names) {
        help = format!("did you mean `{guess}`? {help}");
    }
    let name = name.to_owned();
    Err(RequestError::UnknownExample { name, help }.into())
}
