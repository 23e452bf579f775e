//! A program that uses every Rust item of version 0.1. Only additions may be made to it: it must go on compiling.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use plantc::{
    Controller, Error, ErrorKind, Method, Model, Optimizer, Recipe, Round, Solution, SolveOptions,
};

const SQUARE: &str = "param a = 1
state x within 0.2
input u = 0
next(x) = a*x + x^2 + u
design poles [0.5]";

fn is_shareable<T: Clone + std::fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe>() {}
fn is_choice<T: Copy + Eq + std::fmt::Debug + clap::ValueEnum>(_: &[T]) {}
fn is_diagnostic<T: std::error::Error + miette::Diagnostic>() {}
fn is_stored<T: Copy + serde::Serialize + serde::de::DeserializeOwned>() {}

fn every_option(steps: Arc<AtomicUsize>) -> SolveOptions {
    let mut options = SolveOptions::default();
    options.method = Method::default();
    options.order = Some(2_usize);
    options.tolerance = Some(1e-5_f64);
    options.hidden = Some(vec![3_usize]);
    options.seed = 1_u64;
    options.threads = Some(1_usize);
    options.time_limit = 60_f64;
    options.recipe = Recipe::default();
    options.grid = SolveOptions::default().grid;
    options.whole_domain = false;
    options.optimizer = Some(Optimizer::Lm);
    options.simulator = None::<String>;
    options.stop = Arc::new(AtomicBool::new(false));
    options.progress = Some(Arc::new(move |round: Round| {
        let _: (f64, Option<f64>) = (round.share, round.residual);
        steps.store(round.iterations, Ordering::Relaxed);
    }));
    options
}

#[test]
fn a_program_for_the_first_release_still_works() -> Result<(), Error> {
    is_shareable::<(Model, Controller, Solution, Error, Round)>();
    is_choice(&[Method::Piml, Method::Series, Method::Poly]);
    is_choice(&[Recipe::Default, Recipe::Paper]);
    is_choice(&[Optimizer::Lm, Optimizer::Minpack, Optimizer::Bfgs]);
    is_diagnostic::<Error>();
    is_stored::<Round>();

    let desk = crate::Desk::with(SQUARE);
    let model = Model::load(desk.path("m.plant"))?.with_param("a", 1.2)?;
    assert_eq!(
        (model.name(), model.states(), model.inputs()),
        ("m", &["x".into()][..], &["u".into()][..])
    );

    let steps = Arc::new(AtomicUsize::new(0));
    let solution = plantc::solve(&model, &every_option(steps.clone()))?;
    let _: (Option<Vec<[f64; 2]>>, Option<f64>) = (solution.region, solution.error);
    let _: (usize, f64) = (solution.unknowns, solution.seconds);
    let _: (Option<String>, Vec<String>) = (solution.cause, solution.warnings);
    assert!(solution.converged && solution.residual <= Some(solution.tolerance));
    assert_eq!(solution.iterations, steps.load(Ordering::Relaxed));

    let () = solution.controller.save(desk.path("k.json"))?;
    let loaded = Controller::load(desk.path("k.json"))?;
    let parsed = Controller::parse("k.json", &desk.read("k.json"))?;
    let next = 1.2 * 0.1 + 0.01 + loaded.control(&[0.1])?[0];
    crate::assert_near(
        &parsed.transform(&[next])?,
        &[0.5 * parsed.transform(&[0.1])?[0]],
        1e-5,
    );
    assert_eq!(parsed.model().name(), "m");

    let error = Model::parse("typo", "state x\nnext(x) = y").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Model);
    assert!(error.render(false).contains("next(x) = y"));
    Ok(())
}
