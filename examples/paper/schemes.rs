//! The ways to find T that the paper compares, as options for plantc.

use plantc::{Controller, Method, Optimizer, Recipe, SolveOptions};

use crate::published::{self, Published};
use crate::{Result, benchmark};

/// A way to find T, and what the paper reports for it.
pub struct Scheme {
    pub name: String,
    pub published: Option<Published>,
    options: SolveOptions,
}

/// Where the paper's recipe trains.
#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    /// On the whole domain from the start.
    Whole,
    /// On a domain that grows step by step.
    Greedy,
}

impl Scheme {
    fn new(name: &str, method: Method) -> Self {
        let mut options = SolveOptions::default();
        options.method = method;
        options.tolerance = Some(1e-6);
        // The schemes run side by side, and none may be cut short.
        options.threads = Some(1);
        options.time_limit = f64::INFINITY;
        Self {
            name: name.into(),
            published: None,
            options,
        }
    }

    /// The paper's recipe, with one optimizer throughout.
    pub fn by_recipe(optimizer: Optimizer, domain: Domain) -> Self {
        let optimizer_name = match optimizer {
            Optimizer::Bfgs => "BFGS",
            _ => "MINPACK",
        };
        let domain_name = match domain {
            Domain::Whole => "whole",
            Domain::Greedy => "greedy",
        };
        let mut scheme = Self::new(&format!("{optimizer_name}, {domain_name}"), Method::Piml);
        scheme.options.recipe = Recipe::Paper;
        scheme.options.optimizer = Some(optimizer);
        scheme.options.whole_domain = domain == Domain::Whole;
        scheme
    }

    /// What `--recipe paper` does by default.
    fn finished_recipe() -> Self {
        let mut scheme = Self::new("MINPACK, greedy, finished", Method::Piml);
        scheme.options.recipe = Recipe::Paper;
        scheme
    }

    fn published_as(mut self, published: Published) -> Self {
        self.published = Some(published);
        self
    }

    /// Solves the benchmark on the box [-edge, 0]².
    pub fn solve(&self, edge: f64) -> Result<Controller> {
        let solution = plantc::solve(&benchmark::model(edge)?, &self.options)?;
        eprintln!("{} on [-{edge}, 0]²: {:.1} s", self.name, solution.seconds);
        Ok(solution.controller)
    }
}

/// The schemes that are given the plant's equations.
pub fn with_equations() -> Vec<Scheme> {
    vec![
        Scheme::new("Series, order 6", Method::Series).published_as(published::SERIES),
        Scheme::by_recipe(Optimizer::Bfgs, Domain::Whole).published_as(published::BFGS_WHOLE),
        Scheme::by_recipe(Optimizer::Bfgs, Domain::Greedy).published_as(published::BFGS_GREEDY),
        Scheme::by_recipe(Optimizer::Minpack, Domain::Greedy).published_as(published::LM_GREEDY),
        Scheme::finished_recipe(),
        Scheme::new("Default recipe", Method::Piml),
    ]
}

/// The schemes that can only call a simulator, which is this same program.
pub fn with_black_box() -> Result<Vec<Scheme>> {
    let program = std::env::current_exe()?;
    let command = shell_words::join([&*program.to_string_lossy(), "--simulate"]);
    let minpack = |domain: Domain| Scheme::by_recipe(Optimizer::Minpack, domain);
    let mut schemes = vec![
        Scheme::new("Polynomial, order 6", Method::Poly)
            .published_as(published::BLACK_BOX_POLYNOMIAL),
        minpack(Domain::Whole).published_as(published::BLACK_BOX_WHOLE),
        minpack(Domain::Greedy).published_as(published::BLACK_BOX_GREEDY),
        Scheme::finished_recipe(),
        Scheme::new("Default recipe", Method::Piml),
    ];
    for scheme in &mut schemes {
        scheme.options.simulator = Some(command.clone());
    }
    Ok(schemes)
}

/// Networks of three widths, on a fine grid.
pub fn widths() -> Vec<Scheme> {
    let of_width = |width: usize| {
        let mut scheme = Scheme::by_recipe(Optimizer::Bfgs, Domain::Whole);
        scheme.name = format!("{width} units");
        scheme.options.hidden = Some(vec![width; 2]);
        scheme.options.grid = 100;
        scheme
    };
    [15, 10, 5].map(of_width).into()
}
