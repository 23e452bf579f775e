//! The paper's plant: its model, its closed form, its grids, and its step for a black box.

use std::io::{self, BufRead, Write};

use plantc::{Controller, Error, Model};

/// The paper's box is [-EDGE, 0]². At -0.5 the plant's logarithm is singular.
pub const EDGE: f64 = 0.495;

/// On the box [-edge, 0]², without the `exact` line.
pub fn model(edge: f64) -> Result<Model, Error> {
    let text = include_str!("../../models/benchmark.plant").replace("-0.495", &format!("-{edge}"));
    Model::parse(
        "benchmark",
        text.split("\nexact").next().unwrap_or_default(),
    )
}

/// Evenly spaced on [-edge, 0], with both ends.
pub fn even_nodes(count: usize, edge: f64) -> Vec<f64> {
    (0..count)
        .map(|index| edge * (index as f64 / (count - 1) as f64 - 1.0))
        .collect()
}

/// Chebyshev nodes of the first kind on [-edge, 0].
pub fn chebyshev_nodes(count: usize, edge: f64) -> Vec<f64> {
    (0..count)
        .map(|index| {
            -edge / 2.0 * (1.0 + ((index as f64 + 0.5) * std::f64::consts::PI / count as f64).cos())
        })
        .collect()
}

/// The errors of T1 and of T2 against (ln(1 + x1 + x2), x2), with x1 running fastest.
pub fn errors(controller: &Controller, nodes: &[f64]) -> Result<[Vec<f64>; 2], Error> {
    let mut errors = [Vec::new(), Vec::new()];
    for (x1, x2) in nodes
        .iter()
        .flat_map(|&x2| nodes.iter().map(move |&x1| (x1, x2)))
    {
        let z = controller.transform(&[x1, x2])?;
        errors[0].push((z[0] - (x1 + x2).ln_1p()).abs());
        errors[1].push((z[1] - x2).abs());
    }
    Ok(errors)
}

/// The vector norms L1, L2 and L∞ of T1's errors, then of T2's.
pub fn norms(controller: &Controller, nodes: &[f64]) -> Result<Vec<f64>, Error> {
    let of = |errors: Vec<f64>| {
        [
            errors.iter().sum(),
            errors.iter().map(|it| it * it).sum::<f64>().sqrt(),
            errors.into_iter().fold(0.0, f64::max),
        ]
    };
    Ok(errors(controller, nodes)?
        .into_iter()
        .flat_map(of)
        .collect())
}

/// Serves as the black box: for each line `x1 x2 u` it prints the next state.
pub fn simulate() -> io::Result<()> {
    let mut input = io::BufReader::new(io::stdin());
    let mut out = io::BufWriter::new(io::stdout());
    let mut line = String::new();
    while input.read_line(&mut line)? > 0 {
        let values: Vec<f64> = line
            .split_whitespace()
            .filter_map(|word| word.parse().ok())
            .collect();
        let [x1, x2, u] = values[..] else {
            return Err(io::Error::other("expected three numbers"));
        };
        let s = 1.0 + x1 + x2;
        writeln!(
            out,
            "{:e} {:e}",
            (0.3 * x2).exp() * s.sqrt() - 1.0 - 0.4 * x2 + 0.5 * u,
            0.5 * s.ln() + 0.4 * x2
        )?;
        // plantc waits for the answers once it has sent a batch.
        if input.buffer().is_empty() {
            out.flush()?;
        }
        line.clear();
    }
    Ok(())
}
