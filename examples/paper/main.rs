//! Computes the tables and figures of Vargas Alvarez et al. (2023): `cargo run --release --example paper [FOLDER]`.
//!
//! The tables go to standard output, and the figures to FOLDER, by default `target/paper`. Every run has seed 0.

mod benchmark;
#[allow(dead_code)]
#[path = "../../src/report/chart.rs"]
mod chart;
mod published;

use std::path::PathBuf;

use benchmark::{EDGE, chebyshev_nodes, errors, even_nodes, norms};
use chart::{Chart, Map, Style};
use plantc::{Controller, Method, Optimizer, Recipe, SolveOptions};
use published::Published;
use rayon::prelude::*;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A way to find T, and what the paper reports for it.
struct Scheme {
    name: String,
    options: SolveOptions,
    published: Option<Published>,
}

impl Scheme {
    fn new(name: &str, method: Method, published: Option<Published>) -> Self {
        let mut options = SolveOptions::default();
        // The schemes run side by side, and none may be cut short.
        (
            options.method,
            options.tolerance,
            options.threads,
            options.time_limit,
        ) = (method, Some(1e-6), Some(1), f64::INFINITY);
        Self {
            name: name.into(),
            options,
            published,
        }
    }

    fn by_recipe(optimizer: Optimizer, whole_domain: bool, published: Option<Published>) -> Self {
        let name = if optimizer == Optimizer::Bfgs {
            "BFGS"
        } else {
            "MINPACK"
        };
        let mut scheme = Self::new(
            &format!("{name}, {}", if whole_domain { "whole" } else { "greedy" }),
            Method::Piml,
            published,
        );
        (
            scheme.options.recipe,
            scheme.options.optimizer,
            scheme.options.whole_domain,
        ) = (Recipe::Paper, Some(optimizer), whole_domain);
        scheme
    }

    /// What `--recipe paper` does by default.
    fn paper() -> Self {
        let mut scheme = Self::new("MINPACK, greedy, finished", Method::Piml, None);
        scheme.options.recipe = Recipe::Paper;
        scheme
    }

    fn solve(&self, edge: f64) -> Result<Controller> {
        let solution = plantc::solve(&benchmark::model(edge)?, &self.options)?;
        eprintln!("{} on [-{edge}, 0]²: {:.1} s", self.name, solution.seconds);
        Ok(solution.controller)
    }
}

fn main() -> Result<()> {
    let argument = std::env::args().nth(1);
    if argument.as_deref() == Some("--simulate") {
        return Ok(benchmark::simulate()?);
    }
    let folder = PathBuf::from(argument.unwrap_or("target/paper".into()));
    std::fs::create_dir_all(&folder)?;
    let draw = |name: &str, charts: &[Chart]| -> Result<()> {
        Ok(std::fs::write(
            folder.join(format!("{name}.svg")),
            chart::svg(charts, 2)?,
        )?)
    };
    let grids = [
        ("training", even_nodes(20, EDGE)),
        ("test", chebyshev_nodes(50, EDGE)),
    ];
    let fine_grids = [
        ("training", even_nodes(100, EDGE)),
        ("test", chebyshev_nodes(150, EDGE)),
    ];

    draw("solution", &exact_maps())?;
    for (title, schemes, grids) in [
        ("Equations", with_equations(), &grids),
        ("Black box", with_black_box()?, &grids),
        ("Widths", widths(), &fine_grids),
    ] {
        let controllers = side_by_side(&schemes, |scheme| scheme.solve(EDGE))?;
        for (index, (grid, nodes)) in grids.iter().enumerate() {
            println!("\n### {title}, {grid} grid ({0} × {0})\n", nodes.len());
            print_table(&schemes, &controllers, nodes, index)?;
            // A map has evenly spaced cells, so that of the test is a finer even grid.
            let cells = even_nodes([20, 50][index], EDGE);
            let maps = schemes
                .iter()
                .zip(&controllers)
                .map(|(scheme, controller)| error_maps(&scheme.name, controller, &cells));
            draw(
                &format!("{}-{grid}", title.to_lowercase().replace(' ', "-")),
                &maps.collect::<Result<Vec<_>>>()?.concat(),
            )?;
        }
    }
    draw("domain-size", &error_against_domain()?)?;
    eprintln!("the figures are in {}", folder.display());
    Ok(())
}

/// One thread for each job. A worker of the pool would take on other jobs while it waits for a solve's own threads.
fn side_by_side<T: Sync, U: Send>(
    jobs: &[T],
    work: impl Fn(&T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let apart = |job| {
        std::thread::scope(|scope| {
            scope
                .spawn(|| work(job))
                .join()
                .unwrap_or_else(|_| Err("a job failed".into()))
        })
    };
    jobs.par_iter().with_max_len(1).map(apart).collect()
}

fn with_equations() -> Vec<Scheme> {
    vec![
        Scheme::new("Series, order 6", Method::Series, Some(published::SERIES)),
        Scheme::by_recipe(Optimizer::Bfgs, true, Some(published::BFGS_WHOLE)),
        Scheme::by_recipe(Optimizer::Bfgs, false, Some(published::BFGS_GREEDY)),
        Scheme::by_recipe(Optimizer::Minpack, false, Some(published::LM_GREEDY)),
        Scheme::paper(),
        Scheme::new("Default recipe", Method::Piml, None),
    ]
}

fn with_black_box() -> Result<Vec<Scheme>> {
    let command = shell_words::join([&*std::env::current_exe()?.to_string_lossy(), "--simulate"]);
    let mut schemes = vec![
        Scheme::new(
            "Polynomial, order 6",
            Method::Poly,
            Some(published::BLACK_BOX_POLYNOMIAL),
        ),
        Scheme::by_recipe(Optimizer::Minpack, true, Some(published::BLACK_BOX_WHOLE)),
        Scheme::by_recipe(Optimizer::Minpack, false, Some(published::BLACK_BOX_GREEDY)),
        Scheme::paper(),
        Scheme::new("Default recipe", Method::Piml, None),
    ];
    schemes
        .iter_mut()
        .for_each(|scheme| scheme.options.simulator = Some(command.clone()));
    Ok(schemes)
}

fn widths() -> Vec<Scheme> {
    let scheme = |width: usize| {
        let mut scheme = Scheme {
            name: format!("{width} units"),
            ..Scheme::by_recipe(Optimizer::Bfgs, true, None)
        };
        (scheme.options.hidden, scheme.options.grid) = (Some(vec![width; 2]), 100);
        scheme
    };
    [15, 10, 5].map(scheme).into()
}

fn print_table(
    schemes: &[Scheme],
    controllers: &[Controller],
    nodes: &[f64],
    grid: usize,
) -> Result<()> {
    let cells = |values: &[f64]| {
        values
            .iter()
            .map(|value| format!("{value:.2e}"))
            .collect::<Vec<_>>()
            .join(" | ")
    };
    println!(
        "| Scheme | Source | T1: L1 | L2 | L∞ | T2: L1 | L2 | L∞ |\n|{}",
        " --- |".repeat(8)
    );
    for (scheme, controller) in schemes.iter().zip(controllers) {
        scheme.published.iter().for_each(|published| {
            println!("| {} | paper | {} |", scheme.name, cells(&published[grid]))
        });
        println!(
            "| {} | plantc | {} |",
            scheme.name,
            cells(&norms(controller, nodes)?)
        );
    }
    Ok(())
}

fn map(title: String, values: Vec<f64>, logarithmic: bool) -> Chart {
    Chart {
        map: Some(Map {
            ranges: [[-EDGE, 0.0]; 2],
            values,
        }),
        logarithmic,
        ..Chart::new(title, "x1", "x2")
    }
}

fn exact_maps() -> [Chart; 2] {
    let nodes = even_nodes(50, EDGE);
    let over = |value: fn(f64, f64) -> f64| {
        nodes
            .iter()
            .flat_map(|&x2| nodes.iter().map(move |&x1| value(x1, x2)))
            .collect()
    };
    [
        map(
            "T1 = ln(1 + x1 + x2)".into(),
            over(|x1, x2| (x1 + x2).ln_1p()),
            false,
        ),
        map("T2 = x2".into(), over(|_, x2| x2), false),
    ]
}

fn error_maps(name: &str, controller: &Controller, nodes: &[f64]) -> Result<Vec<Chart>> {
    Ok(errors(controller, nodes)?
        .into_iter()
        .zip(1..)
        .map(|(values, index)| map(format!("{name}: error of T{index}"), values, true))
        .collect())
}

fn error_against_domain() -> Result<Vec<Chart>> {
    const EDGES: [f64; 5] = [0.2, 0.3, 0.4, 0.45, EDGE];
    println!("\n### The L2 error of T1 on the training grid of [-size, 0]²\n");
    println!(
        "| Scheme | {} |\n|{}",
        EDGES.map(|edge| edge.to_string()).join(" | "),
        " --- |".repeat(EDGES.len() + 1)
    );
    let mut charts = Vec::new();
    for optimizer in [Optimizer::Minpack, Optimizer::Bfgs] {
        let mut chart = Chart {
            logarithmic: true,
            ..Chart::new(
                "Error against the size of the domain",
                "size of the domain",
                "L2 error of T1",
            )
        };
        for scheme in [true, false].map(|whole| Scheme::by_recipe(optimizer, whole, None)) {
            let errors = side_by_side(&EDGES, |&edge| {
                Ok(norms(&scheme.solve(edge)?, &even_nodes(20, edge))?[1])
            })?;
            println!(
                "| {} | {} |",
                scheme.name,
                errors
                    .iter()
                    .map(|error| format!("{error:.2e}"))
                    .collect::<Vec<_>>()
                    .join(" | ")
            );
            chart = chart.with(
                &scheme.name,
                Style::Line,
                vec![EDGES.into_iter().zip(errors).collect()],
            );
        }
        charts.push(chart);
    }
    Ok(charts)
}
