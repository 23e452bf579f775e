//! The sizes past which work is refused. `docs/limits.md` explains each one.

pub const MODEL_BYTES: usize = 2 << 20;
pub const CONTROLLER_BYTES: usize = 64 << 20;
pub const SCHEDULE_BYTES: usize = 64 << 20;
pub const CSV_ROW_BYTES: usize = 1 << 20;
/// Brackets and open `if`s inside one another. It bounds the parser's recursion.
pub const NESTING: usize = 200;
/// States, and inputs.
pub const VARIABLES: usize = 200;
/// Entries of one vector or matrix, and rounds of one `for`.
pub const ENTRIES: usize = 100_000;
/// Mistakes in a model that one run reports.
pub const ERRORS: usize = 20;
/// Operations, after functions, substeps and derivatives are expanded.
pub const GRAPH_NODES: usize = 1_000_000;
/// Operations visited while expanding, whether or not they turn out to be new.
pub const GRAPH_WORK: usize = 20 * GRAPH_NODES;
pub const SUBSTEPS: usize = 10_000;
/// Samples by which an input acts late.
pub const DELAY: usize = 100;
pub const SERIES_ORDER: usize = 40;
pub const SERIES_TERMS: usize = 7_000;
/// Terms of a polynomial whose monomials are listed, and of the series that it is pruned from.
pub const LISTED_TERMS: usize = 60_000;
/// Coefficients held at once while series run through a graph.
pub const SERIES_STORAGE: usize = 100_000_000;
/// Trained weights or coefficients. The normal equations hold their square.
pub const UNKNOWNS: usize = 6_000;
pub const HIDDEN_LAYERS: usize = 8;
/// Entries of a Jacobian that is stored whole, as MINPACK needs it.
pub const STORED_JACOBIAN: usize = 20_000_000;
/// Steps of one closed-loop orbit.
pub const ORBIT_STEPS: usize = 200_000;
pub const THREADS: usize = 1024;
/// Numbers of one simulation that is returned whole. The command line streams its rows, and has no limit.
pub const SIMULATION_VALUES: usize = 20_000_000;
/// Coefficients of the Taylor models of one step of a proof, which each thread holds.
pub const PROOF_COEFFICIENTS: usize = 20_000_000;
/// The cells of a proof, times the states and four more for their bookkeeping.
pub const PROOF_CELL_RANGES: usize = 100_000_000;
