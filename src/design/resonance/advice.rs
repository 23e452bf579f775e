//! What to tell the user about a resonance: which poles collide, and nearby poles that do not.

use std::fmt::{self, Display};

use super::survey::{ADVISED_ORDER, HIGHEST_ORDER, MOST_PRODUCTS, Resonance, Resonators};
use crate::design::linalg::{C64, spectral_radius};
use crate::design::notation::Notation;
use crate::taylor::Monomials;
use crate::wording;

/// How far each round of the search moves the poles, as the logarithm of a factor on their speed.
const SPREADS: [f64; 6] = [0.1, 0.2, 0.35, 0.6, 1.2, 2.5];
/// The products of poles that one round may form.
const ROUND_BUDGET: usize = 3_000_000;
const MOST_TRIALS: usize = 200;
/// Poles of less risk end the search.
const SAFE_RISK: f64 = 0.25;

/// A resonance, in words, and how to avoid it.
#[derive(Debug, Clone)]
pub struct Advice {
    /// Which poles collide with which mode.
    pub collision: String,
    pub is_exact: bool,
    pub remedy: Remedy,
}

#[derive(Debug, Clone)]
pub enum Remedy {
    /// The list for a `design poles` line.
    Poles(Vec<C64>),
    NoneNearby,
}

impl Display for Advice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let effect = if self.is_exact {
            "a smooth T may not exist"
        } else {
            "T may be wild, and the box small"
        };
        write!(
            formatter,
            "resonance: {}, so {effect}; {}",
            self.collision, self.remedy
        )
    }
}

impl Display for Remedy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Poles(poles) => {
                let list = wording::join(poles.iter().copied().map(wording::complex));
                write!(
                    formatter,
                    "nearby poles that avoid it: `design poles [{list}]`"
                )
            }
            Self::NoneNearby => formatter
                .write_str("no nearby poles avoid it: try a smaller box, or much faster poles"),
        }
    }
}

/// What it takes to word a resonance, and to look for better poles.
#[derive(Debug, Clone)]
pub struct Adviser {
    pub resonators: Resonators,
    /// The modes that no input moves.
    pub fixed: Vec<C64>,
    pub notation: Notation,
}

/// A list of poles to try.
#[derive(Default)]
struct Trial {
    /// Rounded, as the user would write them.
    written: Vec<C64>,
    in_z_plane: Vec<C64>,
}

impl Adviser {
    pub fn advise(&self, resonance: &Resonance, poles: &[C64]) -> Advice {
        Advice {
            collision: resonance.describe_in(poles, self.notation),
            is_exact: resonance.is_exact(),
            remedy: self.better_poles(poles, resonance.risk()),
        }
    }

    /// A random search in ever wider rings, for poles that get no warning and have at most half the risk.
    fn better_poles(&self, poles: &[C64], present_risk: f64) -> Remedy {
        let products = Monomials::count(poles.len(), ADVISED_ORDER).min(MOST_PRODUCTS);
        let trials = (ROUND_BUDGET / products / poles.len()).clamp(1, MOST_TRIALS);
        let mut random = fastrand::Rng::with_seed(0);
        let mut remedy = Remedy::NoneNearby;
        let mut risk_to_beat = (present_risk / 2.0).min(1.0);
        for spread in SPREADS {
            for _ in 0..trials {
                let trial = self.perturb(poles, spread, &mut random);
                let risk_up_to = |order| self.resonators.risk(&trial.in_z_plane, order);
                if spectral_radius(&trial.in_z_plane) >= 1.0
                    || risk_up_to(ADVISED_ORDER) >= risk_to_beat
                {
                    continue;
                }
                let risk = risk_up_to(HIGHEST_ORDER);
                if risk < risk_to_beat {
                    risk_to_beat = risk;
                    remedy = Remedy::Poles(trial.written);
                }
            }
            if risk_to_beat < SAFE_RISK {
                break;
            }
        }
        remedy
    }

    /// Changes the speed of all poles together, with a leaning toward faster ones, and of each by itself.
    fn perturb(&self, poles: &[C64], spread: f64, random: &mut fastrand::Rng) -> Trial {
        let mut trial = Trial::default();
        let common = random.f64() - 0.4;
        for &pole in poles.iter().filter(|pole| pole.im >= 0.0) {
            let speedup = (spread * (common + random.f64() - 0.5)).exp();
            let is_fixed = self.fixed.iter().any(|mode| (mode - pole).norm() < 1e-7);
            let written = if is_fixed {
                self.write(pole, pole.norm(), 5)
            } else {
                self.write(pole, pole.norm().powf(speedup), 3)
            };
            let moved = if is_fixed {
                pole
            } else {
                self.notation.in_z_plane(written)
            };
            trial.written.push(written);
            trial.in_z_plane.push(moved);
            if pole.im > 0.0 {
                trial.written.push(written.conj());
                trial.in_z_plane.push(moved.conj());
            }
        }
        trial
    }

    /// The pole with its size changed, as a `design poles` line has it.
    fn write(&self, pole: C64, size: f64, digits: usize) -> C64 {
        let is_real = pole.im == 0.0;
        let exact = match self.notation.period {
            Some(period) => {
                let angle = if is_real { 0.0 } else { pole.arg() };
                C64::new(size.max(1e-9).ln(), angle) / period
            }
            None if is_real => size.copysign(pole.re).into(),
            None => C64::from_polar(size, pole.arg()),
        };
        // Near the unit circle, the first digit of a z-plane pole says nothing.
        let is_slow = self.notation.period.is_none() && size > 0.9;
        let digits = if is_slow { digits.max(4) } else { digits };
        C64::new(
            wording::round(exact.re, digits),
            wording::round(exact.im, digits),
        )
    }
}
