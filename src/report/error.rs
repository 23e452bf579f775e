//! What can go wrong in drawing a chart or writing the report.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ReportError {
    #[error("cannot draw a chart: {cause}")]
    #[diagnostic(code(report::chart))]
    Chart { cause: String },

    #[error("cannot write the report: {cause}")]
    #[diagnostic(code(report::template))]
    Template { cause: String },
}

impl Fault for ReportError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Backend
    }
}
