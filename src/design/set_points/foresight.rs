//! Looks along the sweeps of the live values for what will go wrong there, and says where.

use nalgebra::DMatrix;

use super::schedule::{FEW_STATES, scheduled_gain};
use super::zeros::zeros;
use crate::design::controllability::LinearPlant;
use crate::design::linalg::{C64, rescale, spectral_radius};
use crate::design::resonance::{ADVISED_ORDER, Resonators};
use crate::design::{WARNING_RISK, describe_mode};
use crate::lang::Model;
use crate::plant::{OperatingPoint, Sweep, Tracking, Trim, between};
use crate::wording;

/// Control authority is lost where it falls to this fraction of the nominal one.
const LOST_AUTHORITY: f64 = 1e-3;
/// Where the equilibria end, an input with this fraction of its nominal effect is taken for the cause.
const WEAK_INPUT: f64 = 0.02;
/// Each refinement of a place shrinks its bracket by a third or more.
const REFINEMENTS: usize = 24;
/// A resonance is named only if the zero has moved into it, and its risk has grown by this factor.
const RISK_GROWTH: f64 = 2.0;
/// A pole nearer than this fraction of 1 - ρ to a zero has the risk 1.
const POLE_GAP: f64 = 0.05;

pub struct Foresight<'a> {
    pub model: &'a Model,
    pub point: &'a OperatingPoint,
    pub tracking: &'a Tracking,
    /// The nominal closed loop.
    pub a: &'a DMatrix<f64>,
    pub poles: &'a [C64],
}

/// The equilibrium at which a measure is least along a sweep.
struct Dip {
    trim: Trim,
    value: f64,
}

impl Foresight<'_> {
    /// Where no exact controller exists: the equilibria end, or the inputs lose their hold.
    pub fn obstacles(&self) -> Vec<String> {
        self.findings(|sweep| {
            self.end_of_equilibria(sweep)
                .or_else(|| self.lost_authority(sweep))
        })
    }

    pub fn limits_passed(&self) -> Vec<String> {
        self.findings(|sweep| self.limit_passed(sweep))
    }

    /// The first is enough, since all have one remedy.
    pub fn resonance(&self) -> Option<String> {
        if self.point.x.len() > FEW_STATES {
            return None;
        }
        let mut sweeps = self.tracking.sweeps.iter();
        sweeps.find_map(|sweep| self.resonance_along(sweep))
    }

    /// Those along the axes, which tell which range to narrow. If there are none, the first toward a corner.
    fn findings(&self, examine: impl Fn(&Sweep) -> Option<String>) -> Vec<String> {
        let mut findings = Vec::new();
        for sweep in &self.tracking.sweeps {
            if sweep.axis.is_some() || findings.is_empty() {
                findings.extend(examine(sweep));
            }
        }
        findings
    }

    fn end_of_equilibria(&self, sweep: &Sweep) -> Option<String> {
        let last = sweep.trims.last().filter(|_| !sweep.arrived)?;
        if self.weakest_input(last).is_some() {
            return Some(self.authority_warning(sweep, last));
        }
        Some(format!(
            "the plant has no equilibrium to hold past {}; {}",
            self.place(sweep, last),
            self.narrow(sweep)
        ))
    }

    fn lost_authority(&self, sweep: &Sweep) -> Option<String> {
        let gain_size = |trim: &Trim| {
            if trim.x.len() > FEW_STATES {
                return 1.0;
            }
            let plant = LinearPlant::at(self.point);
            let gain = scheduled_gain(self.point, trim, self.a);
            gain.map_or(f64::INFINITY, |gain| {
                rescale(&gain, plant.input_scales, plant.state_scales).norm()
            })
        };
        // A plant that is nearly right by itself has a nominal gain near 0, which is no measure.
        let nominal_size = gain_size(&sweep.trims[0]).max(1.0);
        let authority = |trim: &Trim| trim.determinant.min(nominal_size / gain_size(trim));
        let dip = self.deepest_dip(sweep, authority);
        (dip.value < LOST_AUTHORITY).then(|| self.authority_warning(sweep, &dip.trim))
    }

    fn authority_warning(&self, sweep: &Sweep, trim: &Trim) -> String {
        let symptom = match self.weakest_input(trim) {
            Some(input) => format!("`{input}` has almost no effect"),
            None => "the inputs can hardly move one of the modes".into(),
        };
        format!(
            "control authority is lost near {}: there {symptom}; {}",
            self.place(sweep, trim),
            self.narrow(sweep)
        )
    }

    /// An input that has lost nearly all of its effect.
    fn weakest_input(&self, trim: &Trim) -> Option<&String> {
        let plant = LinearPlant::at(self.point);
        let nominal = rescale(plant.g, plant.state_scales, plant.input_scales);
        let here = rescale(&trim.g, plant.state_scales, plant.input_scales);
        let is_weak =
            |&input: &usize| here.column(input).norm() < WEAK_INPUT * nominal.column(input).norm();
        let input = (0..trim.u.len()).find(is_weak)?;
        Some(&self.model.inputs()[input])
    }

    fn limit_passed(&self, sweep: &Sweep) -> Option<String> {
        let limits = self.point.limits();
        let past_limit = |trim: &Trim| {
            let is_past =
                |&input: &usize| !(limits[input][0]..=limits[input][1]).contains(&trim.u[input]);
            (0..limits.len()).find(is_past)
        };
        let stop = sweep.trims.iter().position(|it| past_limit(it).is_some())?;
        let mut inside = sweep.trims[stop.checked_sub(1)?].clone();
        let mut outside = sweep.trims[stop].clone();
        for _ in 0..REFINEMENTS {
            let middle = self.trim_between(&inside, &outside, 0.5);
            if past_limit(&middle).is_some() {
                outside = middle;
            } else {
                inside = middle;
            }
        }
        let input = past_limit(&outside)?;
        let [low, high] = limits[input];
        Some(format!(
            "past {}, the equilibrium needs `{}` beyond its limit of {}; {}, or widen the limits",
            self.place(sweep, &outside),
            self.model.inputs()[input],
            wording::short(outside.u[input].clamp(low, high)),
            self.narrow(sweep)
        ))
    }

    fn resonance_along(&self, sweep: &Sweep) -> Option<String> {
        let margin = 1.0 - spectral_radius(self.poles);
        // A live value counts as a pole at 1, so a single pole resonates too.
        let risk_of = |zero: C64| {
            let gaps = self.poles.iter().map(|pole| (pole - zero).norm() / margin);
            let of_one_pole = POLE_GAP / gaps.fold(f64::INFINITY, f64::min);
            of_one_pole.max(Resonators::new(&[zero]).risk(self.poles, ADVISED_ORDER))
        };
        let gravest = |trim: &Trim| {
            let plant = LinearPlant {
                j: &trim.j,
                g: &trim.g,
                ..LinearPlant::at(self.point)
            };
            let stable = zeros(plant, &trim.c)
                .ok()?
                .into_iter()
                .filter(|zero| zero.norm() < 1.0);
            stable.max_by(|a, b| risk_of(*a).total_cmp(&risk_of(*b)))
        };
        let risk = |trim: &Trim| gravest(trim).map_or(0.0, risk_of);
        let dip = self.deepest_dip(sweep, |trim| -risk(trim));
        if -dip.value < WARNING_RISK.max(RISK_GROWTH * risk(&sweep.trims[0])) {
            return None;
        }
        let zero = gravest(&dip.trim)?;
        Some(format!(
            "resonance near {}: there a zero has moved to {}, onto a pole or a product of poles, so T may be wild; \
             {}, or choose poles that are faster than that zero",
            self.place(sweep, &dip.trim),
            describe_mode(zero, self.model),
            self.narrow(sweep)
        ))
    }

    /// The least value among the stops, refined between their neighbours by ternary search.
    fn deepest_dip(&self, sweep: &Sweep, measure: impl Fn(&Trim) -> f64) -> Dip {
        let values: Vec<f64> = sweep.trims.iter().map(&measure).collect();
        let stops = 0..values.len();
        let least = stops
            .min_by(|&a, &b| values[a].total_cmp(&values[b]))
            .unwrap_or(0);
        let mut deepest = Dip {
            trim: sweep.trims[least].clone(),
            value: values[least],
        };
        let mut near = sweep.trims[least.saturating_sub(1)].clone();
        let mut far = sweep.trims[(least + 1).min(values.len() - 1)].clone();
        for _ in 0..REFINEMENTS {
            let [first, second] = [1.0, 2.0].map(|thirds| {
                let trim = self.trim_between(&near, &far, thirds / 3.0);
                let value = measure(&trim);
                Dip { trim, value }
            });
            let better = if first.value < second.value {
                far = second.trim;
                first
            } else {
                near = first.trim;
                second
            };
            if better.value < deepest.value {
                deepest = better;
            }
        }
        deepest
    }

    fn trim_between(&self, near: &Trim, far: &Trim, fraction: f64) -> Trim {
        let live = between(&near.live, &far.live, fraction);
        self.tracking.trimmer.follow(near, &live)
    }

    /// The live values that the sweep changes.
    fn place(&self, sweep: &Sweep, trim: &Trim) -> String {
        let changed = sweep.axis.map_or(0..trim.live.len(), |axis| axis..axis + 1);
        wording::point_in(
            &self.model.live_values()[changed.clone()],
            &trim.live[changed.clone()],
            &self.tracking.live_ranges[changed],
        )
    }

    fn narrow(&self, sweep: &Sweep) -> String {
        match sweep.axis {
            Some(axis) => format!(
                "narrow the range of `{}` to stop short of that",
                self.model.live_values()[axis]
            ),
            None => "narrow the ranges to leave that corner out".into(),
        }
    }
}
