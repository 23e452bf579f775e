//! Why a plant has no design, or not the one that was asked for.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::wording::count;

const MATRIX_EXAMPLE: &str =
    "write rows with `;` between them: `design matrix A = [0.5, 0.3; 0.5, 0.4], c = [1, 0]`";

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum DesignError {
    #[error("the plant has no input to control it with")]
    #[diagnostic(code(design::no_input), help("add a line such as `input u`"))]
    NoInput,

    #[error("the {of} of the linearized plant cannot be computed")]
    #[diagnostic(code(design::decomposition), help("look for a wrong exponent or unit"))]
    Decomposition { of: &'static str },

    #[error(
        "the plant is not controllable: no input can move the mode at {mode}, which is not stable"
    )]
    #[diagnostic(
        code(design::uncontrollable),
        help("{idle_inputs}let an input reach {states}, or hold the plant at another equilibrium")
    )]
    Uncontrollable {
        mode: String,
        states: String,
        /// A clause for each input that has no effect.
        idle_inputs: String,
        #[label(collection, "part of that mode")]
        spans: Vec<Span>,
    },

    #[error("a plant of {} needs {}", count(*states, "state"), count(*states, "pole"))]
    #[diagnostic(
        code(design::pole_count),
        help("give one pole for each state; a pole may be repeated")
    )]
    PoleCount {
        states: usize,
        given: usize,
        #[label("this has {given}")]
        span: Span,
    },

    #[error("a complex pole has no conjugate")]
    #[diagnostic(
        code(design::no_conjugate),
        help("a real controller has complex poles in pairs: list {conjugate} too")
    )]
    NoConjugate {
        conjugate: String,
        #[label("this has no partner")]
        span: Span,
    },

    #[error("this pole oscillates faster than the sampling can follow")]
    #[diagnostic(
        code(design::aliased_pole),
        help("choose a slower pole, or a shorter period")
    )]
    AliasedPole {
        #[label("its imaginary part is above π/period")]
        span: Span,
    },

    #[error("the design is not stable: a pole is on or outside the unit circle")]
    #[diagnostic(code(design::unstable_pole), help("{rule}"))]
    UnstablePole {
        size: String,
        rule: &'static str,
        #[label("|z| = {size}")]
        span: Span,
    },

    #[error(
        "these poles cannot be placed accurately: the plant is too nearly uncontrollable for them"
    )]
    #[diagnostic(
        code(design::inaccurate_placement),
        help("choose poles nearer to the open-loop modes, or use `design lqr`")
    )]
    InaccuratePlacement {
        #[label("this design")]
        span: Span,
    },

    #[error("`{name}` needs a list with one weight for each of {variables}")]
    #[diagnostic(
        code(design::weight_count),
        help(
            "list the diagonal, as in `Q = [1, 10], R = [0.1]`, or give a square matrix: `Q = [2, 1; 1, 10]`"
        )
    )]
    WeightCount {
        name: &'static str,
        variables: String,
        given: String,
        #[label("this has {given}")]
        span: Span,
    },

    #[error("`{name}` must be {rule}")]
    #[diagnostic(code(design::weight_matrix))]
    WeightMatrix {
        name: &'static str,
        rule: &'static str,
        #[label("here")]
        span: Span,
    },

    #[error("a weight in `{name}` {rule}")]
    #[diagnostic(code(design::weight_sign))]
    WeightSign {
        name: &'static str,
        rule: &'static str,
        #[label("here")]
        span: Span,
    },

    #[error("the LQR with these weights is not stable")]
    #[diagnostic(
        code(design::unstable_lqr),
        help(
            "give weight in Q to every state that does not settle by itself, and check the scales \
             of the states"
        )
    )]
    UnstableLqr {
        #[label("this design")]
        span: Span,
    },

    #[error("this design lacks `{name}`")]
    #[diagnostic(code(design::missing_matrix), help("{MATRIX_EXAMPLE}"))]
    MissingMatrix {
        name: &'static str,
        #[label("this design")]
        span: Span,
    },

    #[error("`{name}` needs {} and {}", count(*rows, "row"), count(*columns, "column"))]
    #[diagnostic(
        code(design::matrix_shape),
        help("A has a row for each state, and c one for each input; {MATRIX_EXAMPLE}")
    )]
    MatrixShape {
        name: &'static str,
        rows: usize,
        columns: usize,
        given: String,
        #[label("this is {given}")]
        span: Span,
    },

    #[error("A is not stable: it has the eigenvalue {eigenvalue}")]
    #[diagnostic(
        code(design::unstable_matrix),
        help("z follows z⁺ = A·z, so every eigenvalue of A must be inside the unit circle")
    )]
    UnstableMatrix {
        eigenvalue: String,
        #[label("this design")]
        span: Span,
    },

    #[error("this design has no invertible T, because {cause}")]
    #[diagnostic(
        code(design::no_transform),
        help(
            "choose another A or c, or write `design poles […]`, which needs only a plant that can \
             be stabilised"
        )
    )]
    NoTransform {
        cause: String,
        #[label("this design")]
        span: Span,
    },
}

impl Fault for DesignError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Design
    }
}
