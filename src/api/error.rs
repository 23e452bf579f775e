//! Requests that the library's functions refuse.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum RequestError {
    #[error("there is no example `{name}`")]
    #[diagnostic(code(example::unknown))]
    UnknownExample {
        name: String,
        #[help]
        help: String,
    },

    #[error("--target is for `--to object`; source code serves every target")]
    #[diagnostic(code(options::target_of_source))]
    TargetOfSource,

    #[error("--series must be 1 or more")]
    #[diagnostic(code(options::series_of_no_order))]
    SeriesOfNoOrder,

    #[error("{file} would not be a {extension} file")]
    #[diagnostic(
        code(options::wrong_extension),
        help("plots are SVG, and reports are HTML")
    )]
    WrongExtension { file: String, extension: String },

    #[error("{file} would not be a json file")]
    #[diagnostic(code(options::table_as_json), help("the table is CSV"))]
    TableAsJson { file: String },

    #[error("{file} is a model, and would be overwritten")]
    #[diagnostic(code(io::would_overwrite_model), help("choose another file"))]
    WouldOverwriteModel { file: String },
}

impl Fault for RequestError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::UnknownExample { .. } => ErrorKind::Data,
            Self::WouldOverwriteModel { .. } => ErrorKind::Io,
            _ => ErrorKind::Options,
        }
    }
}
