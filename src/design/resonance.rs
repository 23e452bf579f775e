//! Products of poles that come near an open-loop mode, and poles that avoid them.

use super::{C64, Design, spectral_radius};
use crate::lang::Model;
use crate::taylor::Algebra;
use crate::wording;

pub const HIGHEST_ORDER: usize = 10;
/// The orders that a search for better poles looks at first.
pub const ADVISED_ORDER: usize = 6;
/// Below this gap a resonance counts as exact.
pub const EXACT: f64 = 1e-8;
/// The most products that a survey forms.
const PRODUCTS: usize = 700_000;
/// At orders 2 and 3 a smaller gap is worth a warning. The terms of each higher order count for about half as much.
const TROUBLING_GAP: f64 = 0.1;

#[derive(Debug, Clone)]
pub struct Resonance {
    /// |product - eigenvalue| / (1 - ρ).
    pub gap: f64,
    /// Of each pole, in the product.
    pub powers: Vec<usize>,
    pub eigenvalue: C64,
}

/// The resonances that stand out. There are none if every eigenvalue of J is zero.
#[derive(Debug, Clone, Default)]
pub struct Survey {
    pub nearest: Option<Resonance>,
    /// The one that is nearest for its order.
    pub gravest: Option<Resonance>,
}

fn risk(gap: f64, order: usize) -> f64 {
    TROUBLING_GAP / f64::from(1 << order.saturating_sub(3)) / gap.max(1e-15)
}

impl Resonance {
    /// Above 1 it is likely to make T wild.
    pub fn risk(&self) -> f64 {
        risk(self.gap, self.powers.iter().sum())
    }

    /// Which poles collide with which mode.
    pub fn describe(&self, poles: &[C64], model: &Model) -> String {
        let used = poles
            .iter()
            .zip(&self.powers)
            .filter(|(_, power)| **power > 0);
        let collision = match model
            .sample
            .filter(|_| used.clone().all(|(pole, _)| pole.norm() > 0.0))
        {
            Some(sample) => {
                let terms = used.map(|(pole, power)| {
                    format!("{power}×({})", wording::complex(pole.ln() / sample.period))
                });
                format!("the sum of poles {}", terms.collect::<Vec<_>>().join(" + "))
            }
            None => {
                let factors =
                    used.map(|(&pole, power)| format!("({})^{power}", wording::complex(pole)));
                format!(
                    "the product of poles {}",
                    factors.collect::<Vec<_>>().join(" × ")
                )
            }
        };
        format!(
            "{collision} {} the open-loop mode at {} (order {}, gap {})",
            if self.gap < EXACT {
                "equals"
            } else {
                "is near"
            },
            super::describe_mode(self.eigenvalue, model),
            self.powers.iter().sum::<usize>(),
            wording::magnitude(self.gap)
        )
    }
}

impl Survey {
    pub fn new(poles: &[C64], open_loop: &[C64], highest: usize) -> Self {
        let modes: Vec<C64> = open_loop
            .iter()
            .copied()
            .filter(|mode| mode.norm() > 1e-10)
            .collect();
        let highest = highest
            .min(Algebra::highest_order(
                poles.len(),
                PRODUCTS.min(12 * PRODUCTS / poles.len()),
            ))
            .max(2);
        let (margin, smallest) = (
            1.0 - spectral_radius(poles),
            modes
                .iter()
                .map(|it| it.norm())
                .fold(f64::INFINITY, f64::min),
        );
        let (mut survey, mut factors) = (Self::default(), Vec::new());
        let (mut least_gap, mut most_risk) = (f64::INFINITY, 0.0);
        let mut pending: Vec<(usize, usize, C64)> = poles
            .iter()
            .enumerate()
            .rev()
            .map(|(at, &pole)| (1, at, pole))
            .collect();
        while let Some((order, last, product)) = pending.pop() {
            factors.truncate(order - 1);
            factors.push(last);
            let distances = modes
                .iter()
                .map(|&mode| ((product - mode).norm_sqr(), mode));
            if let Some((squared, eigenvalue)) = distances
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|_| order >= 2)
            {
                let gap = squared.sqrt() / margin;
                let found = || {
                    let powers = (0..poles.len())
                        .map(|pole| factors.iter().filter(|&&it| it == pole).count())
                        .collect();
                    Some(Resonance {
                        gap,
                        powers,
                        eigenvalue,
                    })
                };
                if gap < least_gap {
                    (least_gap, survey.nearest) = (gap, found());
                }
                if risk(gap, order) > most_risk {
                    (most_risk, survey.gravest) = (risk(gap, order), found());
                }
            }
            // Further factors only shrink a product, so one that is already far below every mode is left.
            if order < highest
                && (smallest - product.norm()) / margin < least_gap.max(TROUBLING_GAP / most_risk)
            {
                pending.extend(
                    (last..poles.len())
                        .rev()
                        .map(|at| (order + 1, at, product * poles[at])),
                );
            }
        }
        survey
    }

    pub fn risk(&self) -> f64 {
        self.gravest.as_ref().map_or(0.0, Resonance::risk)
    }
}

/// Which poles collide with which mode, and how to avoid it, if the risk is at least `least_risk`.
pub fn advice(design: &Design, model: &Model, least_risk: f64) -> Option<String> {
    let gravest = design
        .resonance
        .gravest
        .as_ref()
        .filter(|gravest| gravest.risk() >= least_risk)?;
    let effect = if gravest.gap < EXACT {
        "a smooth T may not exist"
    } else {
        "T may be wild, and the box small"
    };
    let remedy = match better_poles(design, model, gravest.risk()) {
        Some(list) => format!(
            "nearby poles that avoid it: `design poles [{}]`",
            wording::join(list.into_iter().map(wording::complex))
        ),
        None => "no nearby poles avoid it: try a smaller box, or much faster poles".into(),
    };
    Some(format!(
        "resonance: {}, so {effect}; {remedy}",
        gravest.describe(&design.closed_loop, model)
    ))
}

/// Round poles, as the user would write them, from the nearest ring of candidates that has safe ones.
fn better_poles(design: &Design, model: &Model, present_risk: f64) -> Option<Vec<C64>> {
    let poles = &design.closed_loop;
    let period = model.sample.map(|sample| sample.period);
    let (mut random, mut best) = (
        fastrand::Rng::with_seed(0),
        (present_risk.min(2.0) / 2.0, None),
    );
    let is_fixed = |pole: &C64| design.fixed.iter().any(|mode| (mode - pole).norm() < 1e-7);
    let trials = (3_000_000
        / crate::taylor::Monomials::count(poles.len(), ADVISED_ORDER).min(PRODUCTS)
        / poles.len())
    .clamp(1, 200);
    for spread in [0.1, 0.2, 0.35, 0.6, 1.2, 2.5] {
        for _ in 0..trials {
            let (common, mut written, mut moved) = (random.f64() - 0.4, Vec::new(), Vec::new());
            for pole in poles.iter().filter(|pole| pole.im >= 0.0) {
                let factor = (spread * (common + random.f64() - 0.5)).exp();
                let (size, digits) = if is_fixed(pole) {
                    (pole.norm(), 5)
                } else {
                    (pole.norm().powf(factor), 3)
                };
                let z = if pole.im == 0.0 {
                    C64::from(size.copysign(pole.re))
                } else {
                    C64::from_polar(size, pole.arg())
                };
                let shown = period.map_or(z, |period| {
                    C64::new(
                        size.max(1e-9).ln(),
                        if pole.im == 0.0 { 0.0 } else { z.arg() },
                    ) / period
                });
                let digits = if period.is_none() && size > 0.9 {
                    digits.max(4)
                } else {
                    digits
                };
                let shown = C64::new(
                    wording::round(shown.re, digits),
                    wording::round(shown.im, digits),
                );
                let z = if is_fixed(pole) {
                    *pole
                } else {
                    period.map_or(shown, |period| (shown * period).exp())
                };
                let copies = 1 + usize::from(pole.im > 0.0);
                written.extend([shown, shown.conj()].into_iter().take(copies));
                moved.extend([z, z.conj()].into_iter().take(copies));
            }
            let risk = |order: usize| Survey::new(&moved, &design.open_loop, order).risk();
            if spectral_radius(&moved) < 1.0
                && risk(ADVISED_ORDER) < best.0
                && risk(HIGHEST_ORDER) < best.0
            {
                best = (risk(HIGHEST_ORDER), Some(written));
            }
        }
        if best.0 < 0.25 {
            break;
        }
    }
    best.1
}
