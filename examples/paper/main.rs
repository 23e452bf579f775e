//! Computes the tables and figures of Vargas Alvarez et al. (2023): `cargo run --release --example paper [FOLDER]`.
//!
//! The tables go to standard output, and the figures to FOLDER, by default `target/paper`. Every run has seed 0.

mod benchmark;
// The report's charts. They are no part of the library's public interface, so their source is shared.
#[path = "../../src/report/chart/mod.rs"]
pub mod chart;
mod published;
mod schemes;

use std::path::{Path, PathBuf};

use benchmark::{EDGE, chebyshev_nodes, errors, even_nodes, norms};
use chart::{Chart, Map, Style};
use plantc::{Controller, Optimizer};
use rayon::prelude::*;
use schemes::{Domain, Scheme};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A square grid that errors are measured on.
struct Grid {
    name: &'static str,
    nodes: Vec<f64>,
    /// A map needs evenly spaced cells, so it has a grid of its own.
    map_nodes: Vec<f64>,
}

/// The training grid and the test grid, in the order of the published figures.
fn grids(training_side: usize, test_side: usize) -> [Grid; 2] {
    let training = Grid {
        name: "training",
        nodes: even_nodes(training_side, EDGE),
        map_nodes: even_nodes(20, EDGE),
    };
    let test = Grid {
        name: "test",
        nodes: chebyshev_nodes(test_side, EDGE),
        map_nodes: even_nodes(50, EDGE),
    };
    [training, test]
}

fn main() -> Result<()> {
    let argument = std::env::args().nth(1);
    if argument.as_deref() == Some("--simulate") {
        return Ok(benchmark::simulate()?);
    }
    let folder = PathBuf::from(argument.unwrap_or("target/paper".into()));
    std::fs::create_dir_all(&folder)?;

    draw(&folder, "solution", &exact_maps())?;
    for (title, schemes, grids) in [
        ("Equations", schemes::with_equations(), grids(20, 50)),
        ("Black box", schemes::with_black_box()?, grids(20, 50)),
        ("Widths", schemes::widths(), grids(100, 150)),
    ] {
        compare(title, &schemes, &grids, &folder)?;
    }
    draw(&folder, "domain-size", &error_against_domain()?)?;
    eprintln!("the figures are in {}", folder.display());
    Ok(())
}

/// Solves by every scheme. For each grid it prints a table of the errors, and draws their maps.
fn compare(title: &str, schemes: &[Scheme], grids: &[Grid], folder: &Path) -> Result<()> {
    let controllers = side_by_side(schemes, |scheme| scheme.solve(EDGE))?;
    for (index, grid) in grids.iter().enumerate() {
        let side = grid.nodes.len();
        println!("\n### {title}, {} grid ({side} × {side})\n", grid.name);
        print_header("Scheme,Source,T1: L1,L2,L∞,T2: L1,L2,L∞".split(','));
        let mut maps = Vec::new();
        for (scheme, controller) in schemes.iter().zip(&controllers) {
            if let Some(published) = &scheme.published {
                print_row(&[&scheme.name, "paper"], &published[index]);
            }
            print_row(&[&scheme.name, "plantc"], &norms(controller, &grid.nodes)?);
            maps.extend(error_maps(&scheme.name, controller, &grid.map_nodes)?);
        }
        let name = format!("{title} {}", grid.name).to_lowercase();
        draw(folder, &name.replace(' ', "-"), &maps)?;
    }
    Ok(())
}

fn draw(folder: &Path, name: &str, charts: &[Chart]) -> Result<()> {
    let path = folder.join(format!("{name}.svg"));
    Ok(std::fs::write(path, chart::svg(charts, 2)?)?)
}

fn print_header<T: ToString>(names: impl IntoIterator<Item = T>) {
    let names: Vec<String> = names.into_iter().map(|it| it.to_string()).collect();
    println!("| {} |", names.join(" | "));
    println!("|{}", " --- |".repeat(names.len()));
}

fn print_row(labels: &[&str], values: &[f64]) {
    let values: Vec<String> = values.iter().map(|it| format!("{it:.2e}")).collect();
    println!("| {} | {} |", labels.join(" | "), values.join(" | "));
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
    let sizes = EDGES.map(|edge| edge.to_string());
    print_header(std::iter::once("Scheme".to_owned()).chain(sizes));
    let mut charts = Vec::new();
    for optimizer in [Optimizer::Minpack, Optimizer::Bfgs] {
        let title = "Error against the size of the domain";
        let mut chart = Chart::new(title, "size of the domain", "L2 error of T1");
        chart.logarithmic = true;
        for domain in [Domain::Whole, Domain::Greedy] {
            let scheme = Scheme::by_recipe(optimizer, domain);
            let errors = side_by_side(&EDGES, |&edge| {
                let norms = norms(&scheme.solve(edge)?, &even_nodes(20, edge))?;
                let l2_of_t1 = norms[1];
                Ok(l2_of_t1)
            })?;
            print_row(&[&scheme.name], &errors);
            let path = EDGES.into_iter().zip(errors).collect();
            chart = chart.with(&scheme.name, Style::Line, vec![path]);
        }
        charts.push(chart);
    }
    Ok(charts)
}
