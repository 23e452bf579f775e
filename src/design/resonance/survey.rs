//! The search through products of poles for those that resonate.

use crate::design::linalg::{C64, spectral_radius};
use crate::design::notation::{DEADBEAT, Notation};
use crate::lang::Model;
use crate::taylor::Algebra;
use crate::wording;

pub const HIGHEST_ORDER: usize = 10;
/// The orders that a search for better poles looks at first.
pub const ADVISED_ORDER: usize = 6;
/// Below this gap a resonance counts as exact.
pub const EXACT_GAP: f64 = 1e-8;
/// The most products that a survey forms.
pub const MOST_PRODUCTS: usize = 700_000;
/// Above this many poles, each product has so many modes to meet that fewer are formed.
const FEW_POLES: usize = 12;
/// At orders 2 and 3 a smaller gap is worth a warning. The terms of each higher order count for about half as much.
const WARNING_GAP: f64 = 0.1;
/// A resonance of less risk is never named, even as the cause of a failed solve.
const LEAST_TROUBLING_RISK: f64 = 0.4;
/// A survey keeps this many of the gravest resonances.
const MOST_TROUBLING: usize = 500;

/// A product of closed-loop poles, and the eigenvalue that it comes near.
#[derive(Debug, Clone, PartialEq)]
pub struct Resonance {
    /// |product - eigenvalue| / (1 - ρ).
    pub gap: f64,
    /// Of each closed-loop pole, in the product.
    pub powers: Vec<usize>,
    pub eigenvalue: C64,
}

fn risk(gap: f64, order: usize) -> f64 {
    let weight = 0.5f64.powi(order.saturating_sub(3) as i32);
    weight * WARNING_GAP / gap.max(1e-15)
}

impl Resonance {
    /// The degree of the term of T that resonates.
    pub fn order(&self) -> usize {
        self.powers.iter().sum()
    }

    /// Above 1 it is likely to make T wild.
    pub fn risk(&self) -> f64 {
        risk(self.gap, self.order())
    }

    pub fn is_exact(&self) -> bool {
        self.gap < EXACT_GAP
    }

    /// Which poles collide with which mode.
    pub fn describe(&self, poles: &[C64], model: &Model) -> String {
        self.describe_in(poles, Notation::of(model))
    }

    pub(super) fn describe_in(&self, poles: &[C64], notation: Notation) -> String {
        format!(
            "{} {} the {} at {} (order {}, gap {})",
            self.describe_product(poles, notation),
            if self.is_exact() { "equals" } else { "is near" },
            notation.resonator,
            notation.describe(self.eigenvalue),
            self.order(),
            wording::magnitude(self.gap)
        )
    }

    fn describe_product(&self, poles: &[C64], notation: Notation) -> String {
        let factors = poles.iter().zip(&self.powers);
        let factors = factors.filter(|(_, power)| **power > 0);
        let has_rates = factors.clone().all(|(pole, _)| pole.norm() > 0.0);
        if let Some(period) = notation.period.filter(|_| has_rates) {
            let terms: Vec<String> = factors
                .map(|(pole, power)| format!("{power}×({})", wording::complex(pole.ln() / period)))
                .collect();
            format!("the sum of poles {}", terms.join(" + "))
        } else {
            let terms: Vec<String> = factors
                .map(|(&pole, power)| format!("({})^{power}", wording::complex(pole)))
                .collect();
            format!("the product of poles {}", terms.join(" × "))
        }
    }
}

/// The resonances that stand out. There are none if there is nothing to resonate with.
#[derive(Debug, Clone, Default)]
pub struct Survey {
    pub nearest: Option<Resonance>,
    /// Those that may spoil a solve, the gravest first.
    pub troubling: Vec<Resonance>,
}

/// The eigenvalues that a product of poles must keep away from.
#[derive(Debug, Clone)]
pub struct Resonators {
    modes: Vec<C64>,
}

/// A product of poles, as the search meets it.
struct Product<'a> {
    /// The index of each factor among the poles.
    factors: &'a [usize],
    value: C64,
}

impl Resonators {
    /// It leaves out modes at z = 0, which every long product comes near.
    pub fn new(modes: &[C64]) -> Self {
        let modes = modes.iter().filter(|mode| mode.norm() > DEADBEAT);
        Self {
            modes: modes.copied().collect(),
        }
    }

    /// The risk of the gravest resonance, up to an order.
    pub fn risk(&self, poles: &[C64], highest_order: usize) -> f64 {
        let margin = 1.0 - spectral_radius(poles);
        let mut greatest: f64 = 0.0;
        self.search(poles, highest_order, |product| {
            let squares = self.modes.iter().map(|it| (product.value - it).norm_sqr());
            let gap = squares.fold(f64::INFINITY, f64::min).sqrt() / margin;
            greatest = greatest.max(risk(gap, product.factors.len()));
            margin * WARNING_GAP / greatest
        });
        greatest
    }

    pub fn survey(&self, poles: &[C64]) -> Survey {
        let margin = 1.0 - spectral_radius(poles);
        let mut survey = Survey::default();
        let mut least_gap = f64::INFINITY;
        let mut least_risk = LEAST_TROUBLING_RISK;
        self.search(poles, HIGHEST_ORDER, |product| {
            let widest_troubling_gap = risk(1.0, product.factors.len()) / least_risk;
            for &eigenvalue in &self.modes {
                let gap = (product.value - eigenvalue).norm_sqr().sqrt() / margin;
                let resonance = || Resonance {
                    gap,
                    powers: product.powers(poles.len()),
                    eigenvalue,
                };
                if gap < least_gap {
                    least_gap = gap;
                    survey.nearest = Some(resonance());
                }
                if gap < widest_troubling_gap {
                    survey.troubling.push(resonance());
                }
            }
            if survey.troubling.len() >= 2 * MOST_TROUBLING {
                keep_gravest(&mut survey.troubling);
                least_risk = survey.troubling[MOST_TROUBLING - 1].risk();
            }
            margin * least_gap.max(WARNING_GAP / least_risk)
        });
        keep_gravest(&mut survey.troubling);
        survey
    }

    /// Visits the products of two or more poles, depth first. `visit` answers how near to a mode a product must come
    /// to be still of interest.
    fn search(&self, poles: &[C64], highest_order: usize, mut visit: impl FnMut(Product) -> f64) {
        if self.modes.is_empty() {
            return;
        }
        let budget = MOST_PRODUCTS * FEW_POLES / poles.len().max(FEW_POLES);
        let affordable = Algebra::highest_order(poles.len(), budget);
        let highest_order = highest_order.min(affordable).max(2);
        let sizes = self.modes.iter().map(|mode| mode.norm());
        let smallest_mode = sizes.fold(f64::INFINITY, f64::min);

        let mut reach = f64::INFINITY;
        let mut factors = Vec::new();
        let mut pending = vec![Pending {
            order: 0,
            last_factor: 0,
            value: C64::ONE,
        }];
        while let Some(Pending {
            order,
            last_factor,
            value,
        }) = pending.pop()
        {
            factors.resize(order, 0);
            if let Some(last) = factors.last_mut() {
                *last = last_factor;
            }
            if order >= 2 {
                reach = visit(Product {
                    factors: &factors,
                    value,
                });
            }
            // Further factors only shrink a product, so one that is already far below every mode is left.
            if order < highest_order && smallest_mode - value.norm() < reach {
                pending.extend((last_factor..poles.len()).rev().map(|factor| Pending {
                    order: order + 1,
                    last_factor: factor,
                    value: value * poles[factor],
                }));
            }
        }
    }
}

/// A product that the search has yet to visit.
struct Pending {
    order: usize,
    last_factor: usize,
    value: C64,
}

impl Product<'_> {
    fn powers(&self, poles: usize) -> Vec<usize> {
        let mut powers = vec![0; poles];
        for &factor in self.factors {
            powers[factor] += 1;
        }
        powers
    }
}

fn keep_gravest(resonances: &mut Vec<Resonance>) {
    resonances.sort_by(|a, b| b.risk().total_cmp(&a.risk()));
    resonances.truncate(MOST_TROUBLING);
}
