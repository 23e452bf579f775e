//! Why statements may not make a plant.

use miette::Diagnostic;

use crate::error::{ErrorKind, Fault, Span};
use crate::limits;
use crate::wording::count;

#[derive(Debug, thiserror::Error, Diagnostic)]
pub enum ModelError {
    #[error("{subject} is defined twice")]
    #[diagnostic(
        code(model::defined_twice),
        help("remove one of the two, or give it another name")
    )]
    DefinedTwice {
        subject: String,
        #[label("first here")]
        first: Span,
        #[label("and again here")]
        span: Span,
    },

    #[error("`{name}` is defined in terms of itself: {path} → {name}")]
    #[diagnostic(
        code(model::cycle),
        help("a definition cannot use itself; a value that has memory is a `state`")
    )]
    Cycle {
        name: String,
        path: String,
        #[label("this closes the cycle")]
        span: Span,
    },

    #[error("there is no param `{name}` to set")]
    #[diagnostic(code(model::unknown_param), help("{help}"))]
    UnknownParam { name: String, help: String },

    #[error("param `{name}` must be finite, not {value}")]
    #[diagnostic(code(model::infinite_param))]
    InfiniteOverride { name: String, value: f64 },

    #[error("a vector needs a size of 1 or more")]
    #[diagnostic(code(model::empty_vector))]
    EmptyVector {
        size: String,
        #[label("this is {size}")]
        span: Span,
    },

    #[error("{file} declares no state")]
    #[diagnostic(
        code(model::no_state),
        help(
            "add a line such as `state x within 1`; `plantc example pendulum` prints a whole model"
        )
    )]
    NoState { file: String },

    #[error("`{name}` is not a state")]
    #[diagnostic(code(model::not_a_state), help("the states are: {states}"))]
    NotAState {
        name: String,
        label: &'static str,
        states: String,
        #[label("{label}")]
        span: Span,
    },

    #[error("state `{name}` has no equation")]
    #[diagnostic(code(model::no_equation), help("{help}"))]
    NoEquation {
        name: String,
        help: String,
        #[label("declared here")]
        span: Span,
    },

    #[error("the model mixes `der` and `next`")]
    #[diagnostic(
        code(model::mixed_equations),
        help(
            "write every equation with `der`, for continuous time, or every one with `next`, for a map"
        )
    )]
    MixedEquations {
        #[label("one kind")]
        first: Span,
        #[label("the other kind")]
        span: Span,
    },

    #[error("a plant in continuous time needs a sample period")]
    #[diagnostic(code(model::no_sample), help("add a line such as `sample 0.02`"))]
    NoSample {
        #[label("continuous")]
        span: Span,
    },

    #[error("a plant written with `next` is already sampled")]
    #[diagnostic(
        code(model::sampled_map),
        help("remove this line, or write the equations with `der`")
    )]
    SampledMap {
        #[label("this has no meaning for a map")]
        span: Span,
    },

    #[error("the sample period must be positive")]
    #[diagnostic(code(model::period))]
    Period {
        value: f64,
        #[label("this is {value}")]
        span: Span,
    },

    #[error("substeps must be a whole number, 1 or more")]
    #[diagnostic(code(model::substeps))]
    Substeps {
        value: String,
        #[label("this is {value}")]
        span: Span,
    },

    #[error("this design has no setting `{name}`")]
    #[diagnostic(code(model::unknown_setting), help("its settings are `{}` and `{}`", known[0], known[1]))]
    UnknownSetting {
        name: String,
        known: [&'static str; 2],
        #[label("unknown")]
        span: Span,
    },

    #[error("`{name}` is given twice")]
    #[diagnostic(code(model::repeated_setting))]
    RepeatedSetting {
        name: String,
        #[label("again")]
        span: Span,
    },

    #[error("`exact` needs one entry for each of {}", count(*states, "state"))]
    #[diagnostic(code(model::exact_count))]
    ExactCount {
        states: usize,
        given: usize,
        #[label("this has {given}")]
        span: Span,
    },

    #[error("`exact` is a function of the states alone")]
    #[diagnostic(code(model::exact_not_of_states))]
    ExactNotOfStates {
        name: String,
        #[label("this uses `{name}`")]
        span: Span,
    },

    #[error("the model tracks {}, but has {}", count(*outputs, "output"), count(*inputs, "input"))]
    #[diagnostic(
        code(model::track_count),
        help(
            "each input can hold one output at its set point: write one `track` line for each input, or none"
        )
    )]
    TrackCount {
        inputs: usize,
        outputs: usize,
        #[label("tracked here")]
        span: Span,
    },

    #[error("{what} needs `track` lines")]
    #[diagnostic(
        code(model::needs_tracks),
        help("say what to hold: add a line such as `track x` for each input")
    )]
    NeedsTracks {
        what: &'static str,
        #[label("here")]
        span: Span,
    },

    #[error("`{name}` depends on an input")]
    #[diagnostic(
        code(model::output_uses_input),
        help("name a state, or a `let` of states and params")
    )]
    OutputUsesInput {
        name: String,
        input: String,
        #[label("this uses `{input}`")]
        span: Span,
    },

    #[error("`{name}` depends on no state")]
    #[diagnostic(
        code(model::output_uses_no_state),
        help("name a state, or a `let` of states and params")
    )]
    OutputUsesNoState {
        name: String,
        #[label("no input can move this")]
        span: Span,
    },

    #[error("the range of `{name}` is empty")]
    #[diagnostic(
        code(model::empty_range),
        help("write `in [low, high]` with low below high, or `within` a positive half-width")
    )]
    EmptyRange {
        name: String,
        #[label("here")]
        span: Span,
    },

    #[error("the range of `{name}` is not finite")]
    #[diagnostic(
        code(model::endless_range),
        help("the controller is designed over this whole range, so give both ends")
    )]
    EndlessRange {
        name: String,
        #[label("here")]
        span: Span,
    },

    #[error("the value of `{name}` is outside its range")]
    #[diagnostic(
        code(model::nominal_out_of_range),
        help("widen the range, or give a nominal value inside it")
    )]
    NominalOutOfRange {
        name: String,
        value: String,
        #[label("it is {value}")]
        span: Span,
    },

    #[error("`{name}` is neither a state nor a param with a range")]
    #[diagnostic(
        code(model::cannot_estimate),
        help("to estimate a param, give it a range: `param load = 0 in [-1, 1]`")
    )]
    CannotEstimate {
        name: String,
        #[label("estimated here")]
        span: Span,
    },

    #[error("a standard deviation cannot be negative")]
    #[diagnostic(code(model::negative_deviation))]
    NegativeDeviation {
        value: String,
        #[label("this is {value}")]
        span: Span,
    },

    #[error("the integral's pole is not stable")]
    #[diagnostic(code(model::integral_pole), help("{help}"))]
    IntegralPole {
        value: String,
        help: &'static str,
        #[label("this is {value}")]
        span: Span,
    },

    #[error("a delay is a whole number of samples, up to {}", limits::DELAY)]
    #[diagnostic(code(model::delay), help("the nearest is `delay {nearest}`"))]
    Delay {
        samples: String,
        nearest: String,
        #[label("this is {samples} samples")]
        span: Span,
    },

    #[error("the model passes the limit of {} {noun}", limits::VARIABLES)]
    #[diagnostic(code(limit::variables))]
    TooManyVariables {
        noun: &'static str,
        #[label("too many")]
        span: Span,
    },

    #[error("the limit is {} substeps", limits::SUBSTEPS)]
    #[diagnostic(code(limit::substeps))]
    TooManySubsteps {
        value: String,
        #[label("this is {value}")]
        span: Span,
    },
}

impl Fault for ModelError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::TooManyVariables { .. } | Self::TooManySubsteps { .. } => ErrorKind::Limit,
            _ => ErrorKind::Model,
        }
    }
}
