//! The charts of a controller at work.

use super::chart::{Chart, Map, Path, Style};
use crate::controller::{ClosedLoop, Controller, Run, grid};
use crate::design::C64;
use crate::error::Result;
use crate::kernel::{LANES, Points};
use crate::limits;
use crate::plant::Dynamics;

/// Points along each side of a map.
const SIDE: usize = 33;
const MOST_SLICES: usize = 6;
/// A longer path is thinned to about this many points.
const PATH_POINTS: usize = 400;

pub struct Figures<'a> {
    pub controller: &'a Controller,
    pub dynamics: &'a dyn Dynamics,
}

/// Keeps the early points, where things move fast, and ever fewer of the later ones.
fn thin(path: Path) -> Path {
    let (length, mut next) = (path.len(), 0);
    let is_due = |&(index, _): &(usize, _)| {
        let is_due = index >= next || index + 1 == length;
        next = if is_due {
            index + 1 + (8 * index / PATH_POINTS).min(2 * length / PATH_POINTS)
        } else {
            next
        };
        is_due
    };
    path.into_iter()
        .enumerate()
        .filter(is_due)
        .map(|(_, point)| point)
        .collect()
}

impl Figures<'_> {
    fn system(&self, clips: bool) -> ClosedLoop<'_> {
        ClosedLoop {
            dynamics: self.dynamics,
            law: &self.controller.law,
            transform: &self.controller.transform,
            clips,
        }
    }

    /// Each state and each input against time, beside the linear controller's; or the linear controller's alone.
    pub fn time_plot(&self, start: &[f64], steps: usize, only_linear: bool) -> Vec<Chart> {
        let transform = &self.controller.law.linear_transform();
        let [ours, linear] = [
            self.system(true),
            ClosedLoop {
                transform,
                ..self.system(true)
            },
        ]
        .map(|it| it.run(start, steps.min(limits::ORBIT_STEPS)));
        if only_linear {
            return self.time_charts(&[("linear controller", Style::Line, &linear)]);
        }
        self.time_charts(&[
            ("this controller", Style::Line, &ours),
            ("linear controller", Style::Dashed, &linear),
        ])
    }

    fn time_charts(&self, runs: &[(&str, Style, &Run)]) -> Vec<Chart> {
        let (model, n) = (&self.controller.model, self.controller.law.x0.len());
        let (period, time) = model
            .sample
            .map_or((1.0, "step"), |sample| (sample.period, "time"));
        let chart = |(index, name): (usize, &String)| {
            let (part, index, kind) = if index < n {
                (0, index, "State")
            } else {
                (1, index - n, "Input")
            };
            runs.iter().fold(
                Chart::new(format!("{kind} {name}"), time, name),
                |chart, &(label, style, run)| {
                    let path = run
                        .iter()
                        .enumerate()
                        .map(|(step, values)| (period * step as f64, values[part][index]));
                    chart.with(label, style, vec![thin(path.collect())])
                },
            )
        };
        model
            .scope
            .variables
            .iter()
            .enumerate()
            .map(chart)
            .collect()
    }

    /// Pairs of states that drive each other most, such as a position and its velocity.
    pub fn slices(&self) -> Vec<[usize; 2]> {
        let (a, n) = (self.controller.law.scaled().0, self.controller.law.x0.len());
        let (mut left, mut pairs): (Vec<usize>, _) = ((0..n).collect(), Vec::new());
        while n > 1 && !left.is_empty() && pairs.len() < MOST_SLICES {
            let first = left.remove(0);
            let strongest = left
                .iter()
                .copied()
                .rev()
                .max_by(|&p, &q| a[(first, p)].abs().total_cmp(&a[(first, q)].abs()));
            left.retain(|&other| Some(other) != strongest);
            pairs.push(strongest.map_or([0, first], |second| [first, second]));
        }
        pairs
    }

    /// A grid over the box in `axes`, with the other states at the equilibrium.
    fn slice(&self, axes: &[usize], side: usize) -> Points {
        let ranges: Vec<[f64; 2]> = axes
            .iter()
            .map(|&axis| self.controller.region()[axis])
            .collect();
        let lift = |values: Vec<f64>| {
            let mut point = self.controller.law.x0.clone();
            axes.iter()
                .zip(values)
                .for_each(|(&axis, value)| point[axis] = value);
            point
        };
        Points::from_rows(
            self.controller.law.x0.len(),
            grid(&ranges, side).rows().map(lift),
        )
    }

    fn caption(&self, what: &str, axes: &[usize]) -> String {
        let states = self.controller.model.states();
        if states.len() <= 2 {
            what.into()
        } else {
            format!("{what}, slice {}–{}", states[axes[0]], states[axes[1]])
        }
    }

    /// The maps of each input, and the map of the residual, over a slice. For one state they are curves.
    pub fn maps(&self, axes: &[usize]) -> (Vec<Chart>, Chart) {
        let (points, model) = (
            self.slice(axes, if axes.len() == 1 { PATH_POINTS } else { SIDE }),
            &self.controller.model,
        );
        let (mut orbits, mut residuals) = (self.system(false).orbits(), Vec::new());
        for block in 0..points.blocks() {
            orbits.start(points.block(block));
            residuals.extend(
                orbits
                    .advance()
                    .0
                    .into_iter()
                    .take(points.len() - block * LANES),
            );
        }
        let chart = |what: &str, values: Vec<f64>| match *axes {
            [a, b] => Chart {
                map: Some(Map {
                    ranges: [a, b].map(|axis| self.controller.region()[axis]),
                    values,
                }),
                ..Chart::new(
                    self.caption(what, axes),
                    &model.states()[a],
                    &model.states()[b],
                )
            },
            _ => Chart::new(what, &model.states()[0], what).with(
                "",
                Style::Line,
                vec![points.rows().map(|x| x[0]).zip(values).collect()],
            ),
        };
        let inputs: Vec<Vec<f64>> = self
            .controller
            .transform
            .apply_all(&points)
            .rows()
            .map(|z| self.controller.law.input(&z))
            .collect();
        let laws = model.inputs().iter().enumerate().map(|(index, name)| {
            chart(
                &format!("Input {name}"),
                inputs.iter().map(|u| u[index]).collect(),
            )
        });
        (
            laws.collect(),
            Chart {
                logarithmic: true,
                ..chart("Residual", residuals)
            },
        )
    }

    /// Orbits from the edge of a slice, in x and in z.
    pub fn portraits(&self, [a, b]: [usize; 2]) -> Result<[Chart; 2]> {
        let (steps, states) = (
            self.controller.law.horizon(0.01)?,
            self.controller.model.states(),
        );
        let [across, up] = [a, b].map(|axis| self.controller.region()[axis]);
        let edge = self.slice(&[a, b], 5);
        let starts = edge
            .rows()
            .filter(|x| across.contains(&x[a]) || up.contains(&x[b]));
        let runs: Vec<Run> = starts
            .map(|start| self.system(true).run(&start, steps))
            .collect();
        let portrait = |part: usize, title: &str, labels: [&str; 2]| {
            let paths: Vec<Path> = runs
                .iter()
                .map(|run| {
                    thin(
                        run.iter()
                            .map(|step| (step[part][a], step[part][b]))
                            .collect(),
                    )
                })
                .collect();
            let firsts = paths
                .iter()
                .filter_map(|path| path.first().copied())
                .collect();
            Chart::new(self.caption(title, &[a, b]), labels[0], labels[1])
                .with("orbits", Style::Line, paths)
                .with("starts", Style::Dots, vec![firsts])
        };
        let outline =
            [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)].map(|(right, top)| (across[right], up[top]));
        Ok([
            portrait(0, "Orbits in x", [&states[a], &states[b]]).with(
                "box",
                Style::Guide,
                vec![outline.into()],
            ),
            portrait(
                2,
                "Orbits in z",
                [&format!("z[{}]", a + 1), &format!("z[{}]", b + 1)],
            ),
        ])
    }

    /// In the s-plane if the plant has a period, where fast sampling does not crowd the poles together.
    pub fn pole_map(&self, open_loop: &[C64], closed_loop: &[C64]) -> Chart {
        let period = self.controller.model.sample.map(|sample| sample.period);
        let place = |poles: &[C64]| -> Path {
            poles
                .iter()
                .map(|&pole| period.map_or(pole, |period| pole.ln() / period))
                .map(|it| (it.re, it.im))
                .collect()
        };
        let (closed, open) = (place(closed_loop), place(open_loop));
        let height = closed
            .iter()
            .chain(&open)
            .map(|it| it.1.abs().max(0.2 * it.0.abs()))
            .filter(|it| it.is_finite())
            .fold(0.0, f64::max);
        let (plane, boundary) = match period {
            Some(_) => ("s", vec![(0.0, -1.1 * height), (0.0, 1.1 * height)]),
            None => (
                "z",
                (0..=120)
                    .map(|turn| (f64::from(turn) * std::f64::consts::TAU / 120.0).sin_cos())
                    .collect(),
            ),
        };
        Chart::new(
            format!("Poles in the {plane}-plane"),
            "real part",
            "imaginary part",
        )
        .with("closed loop", Style::Dots, vec![closed])
        .with("open loop", Style::Crosses, vec![open])
        .with("edge of stability", Style::Guide, vec![boundary])
    }

    /// The residual and the share of the box, round by round. A series has no history.
    pub fn history(&self) -> Vec<Chart> {
        let record = &self.controller.record;
        let Some(last) = record.history.last() else {
            return Vec::new();
        };
        let residuals: Path = record
            .history
            .iter()
            .map(|round| (round.iterations as f64, round.residual.unwrap_or(f64::NAN)))
            .collect();
        let shares: Path = record
            .history
            .iter()
            .map(|round| (round.iterations as f64, round.share))
            .collect();
        let level = |value: f64| vec![vec![(0.0, value), (last.iterations.max(1) as f64, value)]];
        let style = if record.history.len() < 3 {
            Style::Dots
        } else {
            Style::Line
        };
        let residuals = Chart::new("Residual on unseen points", "iterations", "residual").with(
            "after each round",
            style,
            vec![residuals],
        );
        let growth = Chart::new("Share of the box in training", "iterations", "share").with(
            "after each round",
            style,
            vec![shares],
        );
        let has_grown = record.history.iter().any(|round| round.share < 1.0);
        let residuals = Chart {
            logarithmic: true,
            ..residuals.with("tolerance", Style::Guide, level(record.tolerance))
        };
        [residuals]
            .into_iter()
            .chain(has_grown.then(|| growth.with("whole box", Style::Guide, level(1.0))))
            .collect()
    }
}
