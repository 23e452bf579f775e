//! What is said of a result that does not hold on the whole box.

use fastrand::Rng;

use super::candidate::{Cause, WidestFit};
use super::linear_design::LinearDesign;
use super::validation::{ValidatedRegion, Validator};
use super::{Method, SolveOptions, obstacles};
use crate::controller::{Peak, Transform};
use crate::kernel::Points;
use crate::wording;

/// Once a network has failed, a resonance with this risk is worth naming, although `check` warns only from 1 on.
const RISK_WORTH_NAMING: f64 = 0.4;
/// A residual on the whole box below this is near enough to mention.
const NEAR: f64 = 0.1;
/// A tolerance within this factor of the plant's noise cannot be counted on.
const NOISE_MARGIN: f64 = 30.0;
/// A box of less than this scale is a speck.
const SPECK: f64 = 0.1;
/// The worst place is looked for from this many starts, and named if it has at most this many variables.
const PLACE_STARTS: usize = 512;
const MOST_NAMED: usize = 8;
/// An obstacle is looked for past this many of the worst points.
const WORST_POINTS: usize = 8;

pub struct Shortfall<'a> {
    pub cause: Cause,
    pub linear: &'a LinearDesign<'a>,
    pub options: &'a SolveOptions,
    pub validator: &'a Validator<'a>,
    pub transform: &'a Transform,
    pub validated: Option<&'a ValidatedRegion>,
    pub widest: Option<&'a WidestFit>,
    pub best_on_whole_box: Option<f64>,
}

impl Shortfall<'_> {
    pub fn explain(&self) -> String {
        let cause = self.likely_cause();
        match self.best_on_whole_box {
            Some(residual) if residual > self.validator.tolerance && residual < NEAR => {
                let residual = wording::magnitude(residual);
                format!("{cause}. On the whole box, training came to about {residual}")
            }
            _ => cause,
        }
    }

    fn likely_cause(&self) -> String {
        let model = self.linear.model();
        if let Some(obstacle) = self.obstacle() {
            return obstacle;
        }
        match &self.cause {
            Cause::Interrupted => "it was interrupted".into(),
            Cause::Undefined { point } => {
                let names = [model.states(), model.live_values()].concat();
                format!(
                    "a singularity: the plant is undefined in part of the box, from about {} on; \
                     shrink the box",
                    wording::point(&names, point)
                )
            }
            Cause::Time => {
                let resonance = self.resonance().map(|it| format!(". There is also a {it}"));
                format!(
                    "the time limit of {} s; raise --time-limit or --tol, or shrink the box{}",
                    self.options.time_limit,
                    resonance.unwrap_or_default()
                )
            }
            Cause::TooSmall if self.is_far_off_with_set_points() && self.resonance().is_none() => {
                format!(
                    "training never came near on the whole box; shrink the box or the ranges, or try {}",
                    self.other_poles()
                )
            }
            Cause::PaperRecipe => "a network too small, and not trained along orbits; the \
                                   default recipe goes further"
                .into(),
            Cause::Singularity { .. } | Cause::TooSmall | Cause::LargePlant => {
                match self.resonance() {
                    Some(resonance) => format!("a {resonance}"),
                    None => self.stall(),
                }
            }
        }
    }

    /// What the plant itself puts in the way, which no more time and no larger map would overcome.
    fn obstacle(&self) -> Option<String> {
        let foreseen = self.linear.design.obstacles.first().cloned();
        match self.cause {
            Cause::Interrupted => None,
            Cause::Undefined { .. } | Cause::PaperRecipe => foreseen,
            _ => foreseen.or_else(|| self.kink_at_rest()).or_else(|| {
                let found = obstacles::explain(
                    self.linear,
                    self.validator,
                    self.validated,
                    &self.worst_points(),
                )?;
                // It may be the steps that take the orbits there, and not the box.
                Some(match self.linear.law.live() {
                    [] => found,
                    _ => format!("{found}, or try {}", self.other_poles()),
                })
            }),
        }
    }

    /// It is the cause if the tolerance holds on next to nothing, or if nothing stopped the box from growing.
    fn kink_at_rest(&self) -> Option<String> {
        let holds_on_a_speck = self.validated.is_none_or(|region| region.scale < SPECK);
        let kink = self.linear.point.kink.as_ref()?;
        (holds_on_a_speck || matches!(self.cause, Cause::TooSmall))
            .then(|| format!("{kink}; raise --tol, or round it off"))
    }

    /// The plant's variables where the best map on the largest box is furthest from solving the equation.
    fn worst_points(&self) -> Vec<Vec<f64>> {
        let Some(widest) = self.widest.filter(|_| !self.validator.clock.is_over()) else {
            return Vec::new();
        };
        let random = &mut Rng::with_seed(self.options.seed);
        let measurement =
            self.validator
                .estimate(&widest.transform, widest.scale, PLACE_STARTS, random);
        let mut orbits = self.validator.closed_loop(&widest.transform).orbits();
        let with_inputs = |peak: &Peak| {
            orbits.start(Points::from_rows(peak.point.len(), [&peak.point]).block(0));
            orbits.point.iter().map(|lanes| lanes.0[0]).collect()
        };
        measurement
            .peaks
            .iter()
            .take(WORST_POINTS)
            .map(with_inputs)
            .collect()
    }

    /// A clause that names the worst of those, or nothing.
    fn worst_place(&self) -> String {
        let states = self.linear.model().states();
        let worst_points = self.worst_points();
        let Some(worst) = worst_points.first().filter(|_| states.len() <= MOST_NAMED) else {
            return String::new();
        };
        let entries = states.iter().zip(worst).zip(&self.linear.law.half_widths);
        let place = wording::join(entries.map(|((name, &value), &scale)| {
            format!("{name} = {}", obstacles::roughly(value, scale))
        }));
        format!(", and the residual is worst near {place}")
    }

    fn resonance(&self) -> Option<String> {
        let least_risk = match self.options.method {
            Method::Piml => RISK_WORTH_NAMING,
            _ => 1.0,
        };
        let advice = self.linear.design.resonance_advice(least_risk)?;
        Some(advice.to_string())
    }

    /// Why the residual stopped falling, if no resonance is to blame.
    fn stall(&self) -> String {
        let order = self.transform.order;
        if self.validator.tolerance
            < NOISE_MARGIN * self.linear.point.noise / self.linear.law.margin()
        {
            return "the tolerance is near the noise of the plant's numbers; raise --tol".into();
        }
        match (self.options.method, &self.cause) {
            (Method::Series, _) => format!(
                "a series of order {order} is too short for this box, or a singularity keeps it \
                 from converging there; raise --order, or use `--method piml`"
            ),
            (Method::Poly, _) => format!(
                "a polynomial of order {order} is too small for this box; raise --order, or use \
                 `--method piml`"
            ),
            (_, Cause::LargePlant) => {
                "a plant this large gets polynomials of a few neighboring states each, and they \
                 are too small for this box; raise --tol, or shrink the box"
                    .into()
            }
            (_, Cause::Singularity { scale }) => format!(
                "a singularity of the plant or of T, or a network too small to follow it: the box \
                 stopped growing at {:.0}% of its size{}; shrink the box, or try {}",
                100.0 * scale,
                self.worst_place(),
                self.other_poles()
            ),
            _ => format!(
                "a network too small for this tolerance, or a singularity of T close by: training has stalled{}; \
                 raise --tol or --hidden, or shrink the box",
                self.worst_place()
            ),
        }
    }

    /// Then a larger network is no cure.
    fn is_far_off_with_set_points(&self) -> bool {
        self.options.method == Method::Piml
            && !self.linear.law.live().is_empty()
            && self
                .best_on_whole_box
                .is_none_or(|residual| residual >= NEAR)
    }

    fn other_poles(&self) -> &'static str {
        if self.linear.law.live().is_empty() {
            "other poles"
        } else {
            "slower poles: fast ones, over a wide range of set points, can ask for states that do \
             not exist"
        }
    }
}
