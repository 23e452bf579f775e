//! What is said of a result that does not hold on the whole box.

use super::candidate::Cause;
use super::linear_design::LinearDesign;
use super::{Method, SolveOptions};
use crate::wording;

/// Once a network has failed, a resonance with this risk is worth naming, although `check` warns only from 1 on.
const RISK_WORTH_NAMING: f64 = 0.4;
/// A residual on the whole box below this is near enough to mention.
const NEAR: f64 = 0.1;
/// A tolerance within this factor of the plant's noise cannot be counted on.
const NOISE_MARGIN: f64 = 30.0;

pub struct Shortfall<'a> {
    pub cause: Cause,
    pub linear: &'a LinearDesign<'a>,
    pub options: &'a SolveOptions,
    pub tolerance: f64,
    /// Of the polynomial.
    pub order: usize,
    pub best_on_whole_box: Option<f64>,
}

impl Shortfall<'_> {
    pub fn explain(&self) -> String {
        let cause = self.likely_cause();
        match self.best_on_whole_box {
            Some(residual) if residual > self.tolerance && residual < NEAR => {
                let residual = wording::magnitude(residual);
                format!("{cause}. On the whole box, training came to about {residual}")
            }
            _ => cause,
        }
    }

    fn likely_cause(&self) -> String {
        let model = self.linear.model();
        let obstacles = &self.linear.design.obstacles;
        match &self.cause {
            Cause::Interrupted => "it was interrupted".into(),
            _ if !obstacles.is_empty() => obstacles[0].clone(),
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
            Cause::PaperRecipe => "a network too small, and not trained along orbits; the \
                                   default recipe goes further"
                .into(),
            Cause::Singularity { .. } | Cause::TooSmall => match self.resonance() {
                Some(resonance) => format!("a {resonance}"),
                None => self.stall(),
            },
        }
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
        let order = self.order;
        if self.tolerance < NOISE_MARGIN * self.linear.point.noise / self.linear.law.margin() {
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
            (_, Cause::Singularity { scale }) => format!(
                "a singularity of the plant or of T, or a network too small to follow it: the box \
                 stopped growing at {:.0}% of its size; shrink the box, or try {}",
                100.0 * scale,
                self.other_poles()
            ),
            _ => "a network too small for this tolerance, or a kink in the plant; raise --hidden \
                  or --tol"
                .into(),
        }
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
