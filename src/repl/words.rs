//! Splits a command's arguments as a shell would, but asks for fewer flags and quotes.

use std::env;
use std::path::{Path, PathBuf};

use super::command_error::CommandError;

/// The flags of commands with a point that take no value.
const SWITCHES: [&str; 4] = ["--linear", "--no-noise", "--jacobian", "--model"];
const PLOT_KINDS: [&str; 3] = ["time", "phase", "steps"];

/// A file's name, with or without quotes, and with `~` for the home folder.
pub fn path_from(text: &str) -> PathBuf {
    let name = match shell_words::split(text).as_deref() {
        Ok([word]) if !Path::new(text).exists() => word.clone(),
        _ => text.to_owned(),
    };
    match (name.strip_prefix("~/"), env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => name.into(),
    }
}

/// The command and its arguments, for clap. A point needs no flag before it, and no quotes around its spaces.
pub fn words(command: &str, arguments: &str) -> Result<Vec<String>, CommandError> {
    let given = shell_words::split(arguments).map_err(|cause| CommandError::Unreadable {
        cause: cause.to_string(),
    })?;
    let point_flag = match command {
        "eval" => Some("--at"),
        "simulate" | "plot" => Some("--from"),
        _ => None,
    };
    let mut words = vec![format!(":{command}")];
    let mut is_in_point = false;
    for word in given {
        let last = words.len() - 1;
        let is_plot_kind = command == "plot" && PLOT_KINDS.contains(&word.as_str());
        if is_in_point && !word.starts_with("--") && !is_plot_kind {
            words[last] += &format!(" {word}");
            continue;
        }
        is_in_point = Some(words[last].as_str()) == point_flag;
        if let Some(flag) = point_flag
            && !awaits_value(&words[last])
            && !word.starts_with('-')
            && !is_plot_kind
        {
            words.push(flag.into());
            is_in_point = true;
        }
        words.push(word);
    }
    Ok(words)
}

fn awaits_value(word: &str) -> bool {
    word.starts_with("--") && !word.contains('=') && !SWITCHES.contains(&word)
}
