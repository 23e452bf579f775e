//! The loop at the nominal equilibrium: its tuning, what the sensors cannot see, and the filter's poles.

use nalgebra::DMatrix;
use serde::Serialize;

use super::equations::{sampled, transition_tape};
use super::error::CompensatorError;
use super::sensors::{Readings, readings_tape, sensors};
use super::structure::Structure;
use super::tuning::{self, Linearization};
use crate::controller::{FilterTuning, Tuning, half_widths};
use crate::design::{C64, Design, SensedPlant, describe_mode, spectral_radius};
use crate::error::Result;
use crate::lang::Model;
use crate::plant::{OperatingPoint, Sampled};
use crate::wording;

/// A mode as near as this to the unit circle does not decay.
const STABILITY_MARGIN: f64 = 1e-9;
/// A filter that is this many times slower than the design gets a warning.
const NOTABLY_SLOWER: f64 = 3.0;

/// What `check` finds of a model with `integral`, `measure`, `estimate` or `delay`.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct LoopCheck {
    /// The names of the measurements, in the order of y.
    pub measured: Vec<String>,
    /// What the filter estimates: the states, and then params. It is empty without a filter.
    pub estimated: Vec<String>,
    /// The drift of each of those, as written or by default.
    pub drift: Vec<f64>,
    /// Those of them that the sensors cannot see at the equilibrium.
    pub unobservable: Vec<String>,
    /// The poles that the filter settles to there, as `[re, im]` in the z-plane.
    pub filter_poles: Vec<[f64; 2]>,
    /// The pole of the integral action, in the z-plane.
    pub integral_pole: Option<f64>,
    /// The delay of each input, in samples.
    pub delays: Vec<usize>,
}

pub struct Analysis {
    pub tuning: Tuning,
    pub check: LoopCheck,
    pub warnings: Vec<String>,
}

/// What is analysed.
struct Subject<'a> {
    model: &'a Model,
    point: &'a OperatingPoint,
    design: &'a Design,
    /// The model's variables at the nominal equilibrium.
    nominal: Vec<f64>,
    /// The half-width of each entry of an estimate.
    scales: Vec<f64>,
    /// The index of each among the model's variables.
    variables: Vec<usize>,
}

impl Analysis {
    /// `None` for a model whose controller has no memory.
    pub fn of(model: &Model, point: &OperatingPoint, design: &Design) -> Result<Option<Self>> {
        if !model.has_memory() {
            return Ok(None);
        }
        let structure = Structure::of(model);
        let tracking = point.tracking.as_ref();
        let live = tracking.map_or(&[][..], |it| &it.live);
        let live_scales = tracking.map_or(Vec::new(), |it| half_widths(&it.live_ranges));
        let subject = Subject {
            model,
            point,
            design,
            nominal: [&point.x, &point.u, live].concat(),
            scales: structure.pick_estimated(&point.scales[..point.x.len()], &live_scales),
            variables: structure.estimated_variables(),
        };
        let analysis = subject.analyse().map_err(|error| model.locate(error))?;
        Ok(Some(analysis))
    }
}

impl Subject<'_> {
    fn analyse(&self) -> Result<Analysis> {
        let model = self.model;
        let mut analysis = Analysis {
            tuning: Tuning {
                filter: None,
                integral: None,
            },
            check: LoopCheck {
                measured: sensors(model).into_iter().map(|it| it.name).collect(),
                delays: model.delays.clone(),
                ..LoopCheck::default()
            },
            warnings: Vec::new(),
        };
        if let Some(sampled) = sampled(model)?.filter(|_| model.has_filter()) {
            self.add_filter(&sampled, &mut analysis)?;
        }
        if let Some((line, tracking)) = model.integral.as_ref().zip(self.point.tracking.as_ref()) {
            let integral = tuning::integral(line, &tracking.c, self.point, self.design)?;
            analysis.check.integral_pole = Some(1.0 - integral.gain);
            analysis.tuning.integral = Some(integral);
            analysis.warnings.extend(self.unsensed_output_warnings()?);
        }
        Ok(analysis)
    }

    fn add_filter(&self, sampled: &Sampled, analysis: &mut Analysis) -> Result<()> {
        let linear = self.linearize(sampled)?;
        let mut tuning = tuning::filter(self.model, self.point, self.design, &linear);
        let states: Vec<usize> = self.model.layout.state_range().collect();
        let mut unseen = self.unseen_states(&linear, &states, &mut analysis.warnings)?;

        // A param counts if the sensors tell it from the states, and from the params before it.
        let hidden_modes = self.part(&linear, &states).unobservable()?.modes.len();
        let mut converging = states;
        for param in converging.len()..self.variables.len() {
            let with_it = [&converging[..], &[param]].concat();
            if self.part(&linear, &with_it).unobservable()?.modes.len() > hidden_modes {
                unseen.push(param);
                analysis.warnings.push(format!(
                    "at the equilibrium the sensors cannot see `{}`, or cannot tell it from the other unknowns; its \
                     estimate improves only where they can",
                    self.name(param)
                ));
            } else if tuning.drift[param] > 0.0 {
                converging = with_it;
            }
        }
        let mut poles = self.filter_poles(&linear, &tuning, &converging)?;
        analysis.warnings.extend(self.slow_filter_warning(&poles));
        tuning.radius = spectral_radius(&poles);
        // The other params are never forgotten.
        poles.resize(self.variables.len(), C64::ONE);

        let check = &mut analysis.check;
        check.estimated = (0..self.variables.len()).map(|it| self.name(it)).collect();
        check.unobservable = unseen.into_iter().map(|it| self.name(it)).collect();
        check.filter_poles = poles
            .iter()
            .map(|pole| [pole.re + 0.0, pole.im + 0.0])
            .collect();
        check.drift = tuning.drift.clone();
        analysis.tuning.filter = Some(tuning);
        Ok(())
    }

    fn linearize(&self, sampled: &Sampled) -> Result<Linearization> {
        let Self { model, scales, .. } = self;
        let size = scales.len();
        let entries = transition_tape(model, sampled, scales)?.evaluate(&self.nominal);
        let mut transition = DMatrix::from_row_slice(size, size, &entries[size..]);
        // The operating point has J also where its formula is 0/0.
        let states = model.layout.states;
        let j = self
            .point
            .j
            .map_with_location(|row, column, entry| entry * scales[column] / scales[row]);
        transition.view_mut((0, 0), (states, states)).copy_from(&j);
        transition.apply(|entry| *entry = if entry.is_finite() { *entry } else { 0.0 });

        let sensors = sensors(model);
        let readings = readings_tape(model).evaluate(&self.nominal);
        let jacobian = Readings::new(model).jacobian_tape(scales, &vec![1.0; sensors.len()])?;
        let mut gradients =
            DMatrix::from_row_slice(sensors.len(), size, &jacobian.evaluate(&self.nominal));
        let mut spans = Vec::new();
        for ((sensor, reading), mut gradient) in sensors
            .into_iter()
            .zip(readings)
            .zip(gradients.row_iter_mut())
        {
            let span = gradient.norm();
            if !(span + reading).is_finite() {
                let (name, span) = (sensor.name, sensor.span);
                return Err(CompensatorError::SingularSensor { name, span }.into());
            }
            // One that is flat here, as the cosine of an angle is at 0, has only its value to go by.
            let is_flat = span <= f64::EPSILON.sqrt() * reading.abs();
            spans.push(if is_flat {
                reading.abs().max(1.0)
            } else {
                span
            });
            gradient *= if is_flat { 0.0 } else { 1.0 / span };
        }
        Ok(Linearization {
            scales: scales.clone(),
            transition,
            gradients,
            spans,
        })
    }

    /// The plant with only these entries of the estimate.
    fn part(&self, linear: &Linearization, entries: &[usize]) -> SensedPlant {
        let transition = linear
            .transition
            .select_rows(entries)
            .select_columns(entries);
        SensedPlant::new(
            &transition,
            &linear.gradients.select_columns(entries),
            self.point.noise,
        )
    }

    /// The states that the sensors cannot see. It is an error if they do not decay by themselves.
    fn unseen_states(
        &self,
        linear: &Linearization,
        states: &[usize],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<usize>> {
        let unseen = self.part(linear, states).unobservable()?;
        let Some(slowest) = unseen
            .modes
            .iter()
            .max_by(|a, b| a.norm().total_cmp(&b.norm()))
        else {
            return Ok(Vec::new());
        };
        let mode = describe_mode(*slowest, self.model);
        let names = wording::join(
            unseen
                .states
                .iter()
                .map(|&it| format!("`{}`", self.name(it))),
        );
        if slowest.norm() >= 1.0 - STABILITY_MARGIN {
            let spans = unseen
                .states
                .iter()
                .map(|&it| self.model.variables[it].span);
            let spans = spans.collect();
            return Err(CompensatorError::Unobservable {
                mode,
                states: names,
                spans,
            }
            .into());
        }
        warnings.push(format!(
            "the sensors cannot see {names}: the mode at {mode} is not observable; it is stable, so the filter \
             follows it by the model alone"
        ));
        Ok(unseen.states)
    }

    fn filter_poles(
        &self,
        linear: &Linearization,
        tuning: &FilterTuning,
        entries: &[usize],
    ) -> Result<Vec<C64>> {
        let drift: Vec<f64> = entries
            .iter()
            .map(|&it| tuning.drift[it] / linear.scales[it])
            .collect();
        let noise: Vec<f64> = tuning
            .noise
            .iter()
            .zip(&linear.spans)
            .map(|(noise, span)| noise / span)
            .collect();
        let poles = self.part(linear, entries).filter_poles(&drift, &noise);
        poles.ok_or_else(|| {
            let drifts = self.model.drifts.iter().map(|line| line.span);
            let spans = drifts.chain(self.model.measurements.iter().map(|line| line.span));
            CompensatorError::UnstableFilter {
                spans: spans.collect(),
            }
            .into()
        })
    }

    fn slow_filter_warning(&self, poles: &[C64]) -> Option<String> {
        let slowest = *poles.iter().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
        let design_radius = spectral_radius(&self.design.closed_loop);
        (NOTABLY_SLOWER * (1.0 - slowest.norm()) < 1.0 - design_radius).then(|| {
            format!(
                "the filter's pole at {} is much slower than the design, so an error of the estimate will linger; \
                 more drift or another sensor makes it faster",
                describe_mode(slowest, self.model)
            )
        })
    }

    fn unsensed_output_warnings(&self) -> Result<Vec<String>> {
        let outputs = Readings::new(self.model).sensed_outputs(&self.nominal, &self.scales)?;
        let warning = |track: usize| {
            let name = &self.model.tracked()[track];
            format!(
                "no sensor gives `{name}`, so `integral` can only hold its estimate at the set point, and a wrong \
                 model may leave an offset; `measure {name}` would remove it"
            )
        };
        Ok(outputs.unsensed.into_iter().map(warning).collect())
    }

    /// Of an entry of the estimate.
    fn name(&self, entry: usize) -> String {
        self.model.scope.variables[self.variables[entry]].clone()
    }
}

impl LoopCheck {
    /// The loop in words, as rows of a label and a text.
    pub(crate) fn rows(&self, inputs: &[String], period: Option<f64>) -> Vec<[String; 2]> {
        let mut rows = Vec::new();
        let mut add = |label: &str, text: String| {
            if !text.is_empty() {
                rows.push([label.to_owned(), text]);
            }
        };
        add("measures", wording::join(&self.measured));
        add("drift", wording::point(&self.estimated, &self.drift));
        add("cannot see", wording::join(&self.unobservable));
        let poles: Vec<C64> = self
            .filter_poles
            .iter()
            .map(|&[re, im]| C64::new(re, im))
            .collect();
        add("filter poles", describe_poles(&poles, period));
        let pole = Vec::from_iter(self.integral_pole.map(C64::from));
        add("integral pole", describe_poles(&pole, period));
        let delayed = inputs
            .iter()
            .zip(&self.delays)
            .filter(|(_, delay)| **delay > 0);
        let delays = delayed
            .map(|(input, &delay)| format!("{input} by {}", wording::count(delay, "sample")));
        add("delays", wording::join(delays));
        rows
    }
}

fn describe_poles(poles: &[C64], period: Option<f64>) -> String {
    if poles.is_empty() {
        return String::new();
    }
    let in_z = format!(
        "z = {}",
        wording::join(poles.iter().map(|&it| wording::complex(it)))
    );
    let Some(period) = period else {
        return in_z;
    };
    let rates = poles.iter().map(|&pole| crate::design::rate(pole, period));
    format!(
        "{in_z};  s = {}",
        wording::join(rates.map(wording::complex))
    )
}
