//! Maps and phase portraits over slices of the box.
//!
//! In a slice one or two states range over the box, and the others are at the equilibrium.

use super::{Figures, PATH_POINTS, SETTLED, thin};
use crate::controller::{ClosedLoop, Region, grid};
use crate::error::Result;
use crate::kernel::Points;
use crate::report::chart::{Chart, Map, Path, Style};
use crate::simulation::{Contender, Run, Sample, Scenario};

/// Points along each side of a map.
const MAP_SIDE: usize = 33;
/// Starts along each side of a phase portrait.
const STARTS_PER_SIDE: usize = 5;
/// An orbit has run away once it is this many half-widths outside the envelope.
const RUNAWAY: f64 = 4.0;
/// More would make the report of a large plant slow to write and to open.
const MOST_SLICES: usize = 6;

/// The charts of one slice.
pub struct SliceMaps {
    /// One for each input, after clipping.
    pub inputs: Vec<Chart>,
    pub residual: Chart,
}

impl Figures<'_> {
    /// Pairs of states that drive each other most, such as a position and its velocity.
    pub fn slices(&self) -> Vec<[usize; 2]> {
        let a = self.controller.law.scaled_a();
        let states = a.nrows();
        let mut unpaired: Vec<usize> = (0..states).collect();
        let mut pairs = Vec::new();
        while states > 1 && !unpaired.is_empty() && pairs.len() < MOST_SLICES {
            let first = unpaired.remove(0);
            let coupling = |other: &usize| a[(first, *other)].abs();
            // Of equals `max_by` takes the last, so the order is reversed.
            let candidates = unpaired.iter().copied().rev();
            let partner = candidates.max_by(|p, q| coupling(p).total_cmp(&coupling(q)));
            unpaired.retain(|&other| Some(other) != partner);
            pairs.push(partner.map_or([0, first], |second| [first, second]));
        }
        pairs
    }

    /// A grid of `side` points along each of `axes`. Each is the states and then the live values.
    fn slice(&self, axes: &[usize], side: usize) -> Points {
        self.slice_of(self.controller.region(), axes, side)
    }

    pub(super) fn slice_of(&self, region: &Region, axes: &[usize], side: usize) -> Points {
        let live = self.rig.in_range(&self.rig.live);
        let equilibrium = [self.rig.rest_state(&live), live].concat();
        let ranges: Vec<[f64; 2]> = axes.iter().map(|&axis| region[axis]).collect();
        let whole_state = |values: Vec<f64>| {
            let mut state = equilibrium.clone();
            for (&axis, value) in axes.iter().zip(values) {
                state[axis] = value;
            }
            state
        };
        let nodes = grid(&ranges, side);
        Points::from_rows(equilibrium.len(), nodes.rows().map(whole_state))
    }

    pub fn caption(&self, what: &str, [across, up]: [usize; 2]) -> String {
        let states = self.controller.model.states();
        if states.len() <= 2 {
            what.into()
        } else {
            format!("{what}, slice {}–{}", states[across], states[up])
        }
    }

    /// The inputs and the residual over a slice. Over one state they are curves, and over two they are colour maps.
    pub fn maps(&self, axes: &[usize]) -> SliceMaps {
        let model = &self.controller.model;
        let side = match axes {
            [_] => PATH_POINTS,
            _ => MAP_SIDE,
        };
        let points = self.slice(axes, side);
        let unclipped = ClosedLoop {
            dynamics: &*self.rig.dynamics,
            law: &self.controller.law,
            transform: &self.controller.transform,
        };
        let mut recovery = self.rig.recovery.clone();
        let mut orbits = unclipped.orbits();
        let mut inputs = vec![Vec::new(); model.inputs().len()];
        let mut residuals = Vec::new();
        for block in 0..points.blocks() {
            let filled = points.filled(block);
            orbits.start(points.block(block));
            let mut u = orbits.input().to_vec();
            if let Some(recovery) = &mut recovery {
                recovery.apply(points.block(block), &mut u);
            }
            for (index, values) in inputs.iter_mut().enumerate() {
                let [low, high] = self.controller.law.limits[index];
                let wanted = &u[index].0[..filled];
                values.extend(wanted.iter().map(|u| u.clamp(low, high)));
            }
            residuals.extend(&orbits.advance().0[..filled]);
        }

        let chart = |what: &str, values: Vec<f64>| {
            self.slice_chart(what, self.controller.region(), axes, &points, values)
        };
        let named_inputs = model.inputs().iter().zip(inputs);
        SliceMaps {
            inputs: named_inputs
                .map(|(name, values)| chart(&format!("Input {name}"), values))
                .collect(),
            residual: Chart {
                logarithmic: true,
                ..chart("Residual", residuals)
            },
        }
    }

    pub(super) fn slice_chart(
        &self,
        what: &str,
        region: &Region,
        axes: &[usize],
        points: &Points,
        values: Vec<f64>,
    ) -> Chart {
        let states = self.controller.model.states();
        let &[across, up] = axes else {
            let path = points.rows().map(|x| x[axes[0]]).zip(values).collect();
            return Chart::new(what, &states[axes[0]], what).with("", Style::Line, vec![path]);
        };
        let ranges = [across, up].map(|axis| region[axis]);
        let title = self.caption(what, [across, up]);
        Chart {
            map: Some(Map { ranges, values }),
            ..Chart::new(title, &states[across], &states[up])
        }
    }

    /// An orbit that runs away ends early, or the others would shrink to a dot beside it.
    fn orbit(&self, point: &[f64], steps: usize) -> Vec<Sample> {
        let law = &self.controller.law;
        let envelope = &self.controller.record.envelope;
        let is_near = |sample: &Sample| {
            let mut states = sample.x.iter().zip(envelope).zip(&law.half_widths);
            states.all(|((x, [low, high]), width)| {
                (low - RUNAWAY * width..=high + RUNAWAY * width).contains(x)
            })
        };
        let (start, live) = point.split_at(law.states());
        let run = Run::of(
            self.rig,
            Contender::Controller,
            Scenario::steady(start, live, steps),
        );
        run.take_while(is_near).collect()
    }

    /// Orbits from the edge of a slice, in x and in z.
    pub fn portraits(&self, axes: [usize; 2]) -> Result<[Chart; 2]> {
        let steps = self.controller.law.horizon(SETTLED)?;
        let [across, up] = axes;
        let [x_range, y_range] = axes.map(|axis| self.controller.region()[axis]);
        let is_on_edge = |x: &Vec<f64>| x_range.contains(&x[across]) || y_range.contains(&x[up]);
        let nodes = self.slice(&axes, STARTS_PER_SIDE);
        let runs: Vec<Vec<Sample>> = nodes
            .rows()
            .filter(is_on_edge)
            .map(|point| self.orbit(&point, steps))
            .collect();

        let portrait = |title: &str, [x_label, y_label]: [String; 2], paths: Vec<Path>| {
            let starts = paths.iter().filter_map(|it| it.first().copied()).collect();
            Chart::new(self.caption(title, axes), x_label, y_label)
                .with("orbits", Style::Line, paths)
                .with("starts", Style::Dots, vec![starts])
        };
        let project = |coordinates: fn(&Sample) -> &[f64]| -> Vec<Path> {
            let path = |run: &Vec<Sample>| {
                let points = run.iter().map(coordinates);
                thin(points.map(|it| (it[across], it[up])).collect())
            };
            runs.iter().map(path).collect()
        };
        let state_names = axes.map(|axis| self.controller.model.states()[axis].clone());
        let z_names = axes.map(|axis| format!("z[{}]", axis + 1));
        let corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)];
        let outline = corners.map(|(right, top)| (x_range[right], y_range[top]));
        let in_x = portrait("Orbits in x", state_names, project(|sample| &sample.x));
        let in_z = portrait("Orbits in z", z_names, project(|sample| &sample.z));
        Ok([in_x.with("box", Style::Guide, vec![outline.into()]), in_z])
    }
}
