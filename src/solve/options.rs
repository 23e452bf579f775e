//! What a solve can be asked for.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::error::SolveError;
use crate::controller::Round;
use crate::error::Result;
use crate::lang::Model;
use crate::limits;
use crate::plant::{StepFunction, StepSource};

/// How T is found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Method {
    /// A physics-informed network
    #[default]
    Piml,
    /// The power-series recursion
    Series,
    /// A polynomial fitted by least squares
    Poly,
}

/// How a network is set up and trained.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Recipe {
    /// An anchored tanh network, trained along orbits
    #[default]
    Default,
    /// The network, loss, grids and schedule of Vargas Alvarez et al. (2023)
    Paper,
}

/// What minimizes the loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Optimizer {
    /// Levenberg-Marquardt with geodesic acceleration
    Lm,
    /// MINPACK's Levenberg-Marquardt, from the levenberg-marquardt crate
    Minpack,
    /// The quasi-Newton method BFGS
    Bfgs,
}

/// The settings of [`solve`](crate::solve()). Start from the default and set fields; `None` follows the plant's size.
#[derive(Clone)]
#[non_exhaustive]
pub struct SolveOptions {
    /// How T is found.
    pub method: Method,
    /// The degree, for [`Method::Series`] and [`Method::Poly`]; for a network, the highest of the series that it starts from.
    pub order: Option<usize>,
    /// The residual to reach.
    pub tolerance: Option<f64>,
    /// The widths of the network's layers.
    pub hidden: Option<Vec<usize>>,
    /// One seed gives one result, whatever the number of threads.
    pub seed: u64,
    /// `None` uses every core.
    pub threads: Option<usize>,
    /// Seconds after which training stops, and its best result is measured.
    pub time_limit: f64,
    /// How a network is set up and trained.
    pub recipe: Recipe,
    /// The points along each side of the training grid of [`Recipe::Paper`].
    pub grid: usize,
    /// Trains on the whole box from the start.
    pub whole_domain: bool,
    /// Adds a law for the starts that the exact one loses. A model with a `keep` line always gets it.
    pub recover: bool,
    /// `None` follows the recipe.
    pub optimizer: Option<Optimizer>,
    /// A command that is started to take the plant's steps.
    pub simulator: Option<String>,
    /// A function that takes the plant's steps. With it, `simulator` is not used.
    pub step_function: Option<StepFunction>,
    /// Set it to end the solve early, with its best result so far.
    pub stop: Arc<AtomicBool>,
    /// Called after each round of training.
    pub progress: Option<Arc<dyn Fn(Round) + Send + Sync>>,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self {
            method: Method::Piml,
            order: None,
            tolerance: None,
            hidden: None,
            seed: 0,
            threads: None,
            time_limit: 300.0,
            recipe: Recipe::Default,
            grid: 20,
            whole_domain: false,
            recover: false,
            optimizer: None,
            simulator: None,
            step_function: None,
            stop: Arc::default(),
            progress: None,
        }
    }
}

impl fmt::Debug for SolveOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SolveOptions")
            .field("method", &self.method)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}

impl Method {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Piml => "piml",
            Self::Series => "series",
            Self::Poly => "poly",
        }
    }
}

impl SolveOptions {
    pub(crate) fn black_box(&self) -> Option<StepSource<'_>> {
        StepSource::of(&self.simulator, &self.step_function)
    }

    /// The default loosens with the number of states and live values, and through a simulator.
    pub(crate) fn tolerance_for(&self, model: &Model) -> f64 {
        let default = match model.layout.states + model.layout.live {
            ..=2 if self.black_box().is_none() => 1e-6,
            ..=6 => 1e-4,
            _ => 5e-2,
        };
        self.tolerance.unwrap_or(default)
    }

    pub(crate) fn recovers(&self, model: &Model) -> bool {
        self.recover || !model.keeps.is_empty()
    }

    /// Whether the default method may do without a network, since nothing that was asked for is about one.
    pub(crate) fn leaves_network_open(&self) -> bool {
        self.method == Method::Piml && self.hidden.is_none() && self.optimizer.is_none()
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.check_ranges()?;
        self.check_against_method()?;
        Ok(())
    }

    fn check_ranges(&self) -> Result<(), SolveError> {
        require(
            self.tolerance.is_none_or(|it| it > 0.0 && it.is_finite()),
            "--tol must be a positive number",
        )?;
        require(self.time_limit >= 0.0, "--time-limit cannot be negative")?;
        require(self.order != Some(0), "--order must be 1 or more")?;
        require(
            self.threads
                .is_none_or(|it| (1..=limits::THREADS).contains(&it)),
            "--threads must be from 1 to 1024",
        )?;
        let widths = self.hidden.as_deref();
        require(
            widths.is_none_or(|it| !it.is_empty() && !it.contains(&0)),
            "each width in --hidden must be 1 or more",
        )?;
        require(
            (2..=300).contains(&self.grid),
            "the grid must have from 2 to 300 points a side",
        )
    }

    fn check_against_method(&self) -> Result<(), SolveError> {
        if self.method != Method::Piml {
            require(self.hidden.is_none(), "--hidden is for `--method piml`")?;
            require(
                self.recipe != Recipe::Paper,
                "--recipe paper is for `--method piml`",
            )?;
        }
        if self.method == Method::Series {
            require(
                self.optimizer.is_none() && !self.whole_domain,
                "a series is not trained, so it takes no --optimizer or --whole-domain",
            )?;
            if self.black_box().is_some() {
                return Err(SolveError::SeriesOfBlackBox);
            }
        }
        Ok(())
    }
}

fn require(holds: bool, complaint: &'static str) -> Result<(), SolveError> {
    if holds {
        Ok(())
    } else {
        Err(SolveError::BadOption(complaint))
    }
}
