//! Params that are drawn anew for each loop, unknown to the controller.

use std::str::FromStr;

use super::error::SimulationError;
use crate::error::{Error, Result};
use crate::kernel::{LANES, Lanes};
use crate::lang::{self, Model};
use crate::wording;

/// A param of the plant that is drawn uniformly around its value. It parses from `m=10%` and from `load=0.5`.
#[derive(Debug, Clone, PartialEq)]
pub struct Variation {
    name: String,
    spread: Spread,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Spread {
    Fraction(f64),
    Amount(f64),
}

impl Variation {
    /// To either side by up to this fraction of the param's value.
    pub fn by_fraction(name: &str, fraction: f64) -> Self {
        Self::new(name, Spread::Fraction(fraction))
    }

    /// To either side by up to this much, in the param's units.
    pub fn by_amount(name: &str, amount: f64) -> Self {
        Self::new(name, Spread::Amount(amount))
    }

    fn new(name: &str, spread: Spread) -> Self {
        let name = lang::normalize_name(name.trim());
        Self { name, spread }
    }

    fn half_width(&self, value: f64) -> Result<f64, SimulationError> {
        let name = self.name.clone();
        let (spread, unit) = match self.spread {
            Spread::Fraction(_) if value == 0.0 => {
                return Err(SimulationError::FractionOfZero { name });
            }
            Spread::Fraction(fraction) => (fraction, value.abs()),
            Spread::Amount(amount) => (amount, 1.0),
        };
        if spread < 0.0 || !(spread * unit).is_finite() {
            return Err(SimulationError::BadSpread { name });
        }
        Ok(spread * unit)
    }
}

impl FromStr for Variation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let unreadable = || SimulationError::BadVariation { text: text.into() };
        let (name, spread) = text.split_once('=').ok_or_else(unreadable)?;
        let number = |text: &str| lang::constant(text).map_err(|_| unreadable());
        Ok(match spread.trim().strip_suffix('%') {
            Some(percent) => Self::by_fraction(name, number(percent)? / 100.0),
            None => Self::by_amount(name, number(spread)?),
        })
    }
}

/// One param that varies.
#[derive(Debug, Clone)]
pub struct VariedParam {
    pub name: String,
    pub center: f64,
    half_width: f64,
    /// Its index among the live values, if it has a range. Any other is a variable of the plant after those.
    pub live: Option<usize>,
}

impl VariedParam {
    /// `live` are the values of the plant's live values.
    pub fn all(variations: &[Variation], plant: &Model, live: &[f64]) -> Result<Vec<Self>> {
        let mut params: Vec<Self> = Vec::new();
        for variation in variations {
            let name = variation.name.clone();
            if params.iter().any(|it| it.name == name) {
                return Err(SimulationError::VariedTwice { name }.into());
            }
            let index = plant.ranged_param(&name);
            let center = match index {
                Some(index) => live[index],
                None => plant
                    .param_value(&name)
                    .ok_or_else(|| unknown_param(&name, plant))?,
            };
            params.push(Self {
                half_width: variation.half_width(center)?,
                name,
                center,
                live: index,
            });
        }
        Ok(params)
    }

    /// "m in [0.9, 1.1]".
    pub fn describe(&self) -> String {
        let range = [self.center - self.half_width, self.center + self.half_width];
        wording::ranges(std::slice::from_ref(&self.name), &[range])
    }

    /// How far it is from its center in each loop of a block.
    pub fn draw(&self, random: &mut fastrand::Rng) -> Lanes {
        Lanes([(); LANES].map(|()| self.half_width * (2.0 * random.f64() - 1.0)))
    }
}

fn unknown_param(name: &str, plant: &Model) -> SimulationError {
    let known = plant.param_names();
    let help = match wording::near_miss(name, known.iter().map(String::as_str)) {
        Some(guess) => format!("did you mean `{guess}`?"),
        None if known.is_empty() => "this model has no `param` line".into(),
        None => format!("its params are {}", wording::join(&known)),
    };
    SimulationError::UnknownVaried {
        name: name.into(),
        help,
    }
}

/// The params of one block of loops.
pub struct DrawnParams<'a> {
    params: &'a [VariedParam],
    offsets: Vec<Lanes>,
}

impl<'a> DrawnParams<'a> {
    /// Without `random`, each is at its center.
    pub fn new(params: &'a [VariedParam], random: Option<&mut fastrand::Rng>) -> Self {
        let offsets = match random {
            Some(random) => params.iter().map(|it| it.draw(random)).collect(),
            None => vec![Lanes::ZERO; params.len()],
        };
        Self { params, offsets }
    }

    /// Appends to a point what the plant has in the place of the live values.
    pub fn complete(&self, point: &mut Vec<Lanes>, live: &[Lanes]) {
        let first_live = point.len();
        point.extend(live);
        for (param, &offset) in self.params.iter().zip(&self.offsets) {
            match param.live {
                Some(index) => point[first_live + index] = live[index] + offset,
                None => point.push(Lanes::splat(param.center) + offset),
            }
        }
    }

    /// Gives every loop these values, which are in the order of [`of_lane`](Self::of_lane).
    pub fn fix(&mut self, values: &[(String, f64)]) {
        for ((offset, param), (_, value)) in self.offsets.iter_mut().zip(self.params).zip(values) {
            *offset = Lanes::splat(value - param.center);
        }
    }

    /// Those of one loop, by name.
    pub fn of_lane(&self, lane: usize) -> Vec<(String, f64)> {
        let pairs = self.params.iter().zip(&self.offsets);
        pairs
            .map(|(param, offset)| (param.name.clone(), param.center + offset.0[lane]))
            .collect()
    }
}
