//! An FMU's shared library for this machine, from the system's C compiler.

use std::env::consts::DLL_SUFFIX;
use std::process::Command;
use std::{env, fs, io};

use crate::export::File;

/// Nothing is fused, so that the library gives plantc's own digits. Higher levels take minutes on a long model.
/// Only the FMI functions are visible, so that a plant and its controller can have one name in one process.
const FLAGS: [&str; 7] = [
    "-std=c99",
    "-O1",
    "-ffp-contract=off",
    "-shared",
    "-fPIC",
    "-fvisibility=hidden",
    "-I.",
];

/// Why there is no binary. The sources still make an FMU, so this is no error.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("`{compiler}` could not be started ({cause})")]
    NoCompiler { compiler: String, cause: io::Error },
    #[error("`{compiler}` failed ({complaint})")]
    Failed { compiler: String, complaint: String },
    #[error("a temporary file failed ({0})")]
    Files(#[from] io::Error),
}

/// The library's path in the archive, and its contents. `compiled` names those of the files that are not headers.
pub fn compile(name: &str, files: &[File], compiled: &[&str]) -> Result<File, Obstacle> {
    let folder = tempfile::tempdir()?;
    for (name, contents) in files {
        fs::write(folder.path().join(name), contents)?;
    }
    let types = include_str!("../../../templates/export/fmu/types.h");
    fs::write(folder.path().join("fmi2Functions.h"), types)?;

    // As for make, CC may carry arguments.
    let compiler = env::var("CC").ok().filter(|it| !it.trim().is_empty());
    let compiler = compiler.unwrap_or_else(|| "cc".into());
    let mut words = compiler.split_whitespace();
    let library = format!("{name}{DLL_SUFFIX}");
    let result = Command::new(words.next().unwrap_or_default())
        .args(words)
        .args(FLAGS)
        .args(compiled)
        .args(["-o", &library, "-lm"])
        .current_dir(folder.path())
        .output();
    match result {
        Err(cause) => Err(Obstacle::NoCompiler { compiler, cause }),
        Ok(output) if !output.status.success() => {
            let messages = String::from_utf8_lossy(&output.stderr);
            let first_error = messages.lines().find(|line| line.contains("error"));
            let complaint = first_error.map_or_else(|| output.status.to_string(), str::to_owned);
            Err(Obstacle::Failed {
                compiler,
                complaint,
            })
        }
        Ok(_) => {
            let contents = fs::read(folder.path().join(&library))?;
            Ok((format!("binaries/{}/{library}", platform()), contents))
        }
    }
}

/// FMI 2.0 tells machines apart only by their system and the width of their pointers.
fn platform() -> String {
    let system = match env::consts::OS {
        "windows" => "win",
        "macos" => "darwin",
        other => other,
    };
    format!("{system}{}", usize::BITS)
}
