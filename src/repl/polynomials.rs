//! Power series as text that parses back.

use crate::controller::Transform;
use crate::taylor::Monomials;
use crate::wording;

/// The digits of a coefficient. Those after them are mostly rounding.
const DIGITS: usize = 12;
/// A coefficient of T that is this small beside the largest linear one is rounding alone.
const ROUNDING: f64 = 1e-15;

/// A line for each entry of z = T(x), in the states' own units.
pub fn transform_text(transform: &Transform, states: &[String]) -> String {
    let monomials = Monomials::new(transform.center.len(), transform.order);
    let centered = states.iter().zip(&transform.center);
    let factors: Vec<String> = centered
        .map(|(name, &center)| deviation(name, center))
        .collect();
    let mut text = String::new();
    for (index, scaled) in transform.polynomial.iter().enumerate() {
        let linear_sizes = scaled[1..=factors.len()].iter().map(|it| it.abs());
        let noise = ROUNDING * linear_sizes.fold(0.0, f64::max);
        let mut coefficients = vec![0.0; scaled.len()];
        for (term, &coefficient) in scaled.iter().enumerate() {
            if coefficient.abs() >= noise {
                let powers = monomials.powers(term).into_iter().zip(&transform.gain);
                let scale: f64 = powers
                    .map(|(power, gain)| gain.powi(power as i32))
                    .product();
                coefficients[term] = coefficient * scale;
            }
        }
        let sum = polynomial(&monomials, &coefficients, &factors);
        text += &format!("z[{}] = {sum}\n", index + 1);
    }
    text
}

/// "(x - 2)", or just "x" about zero.
pub fn deviation(name: &str, center: f64) -> String {
    if center == 0.0 {
        return name.into();
    }
    let sign = if center < 0.0 { '+' } else { '-' };
    format!("({name} {sign} {})", wording::exact(center.abs()))
}

/// `factors` stand for the variables of the monomials.
pub fn polynomial(monomials: &Monomials, coefficients: &[f64], factors: &[String]) -> String {
    let mut text = String::new();
    for (term, &coefficient) in coefficients.iter().enumerate() {
        if coefficient == 0.0 {
            continue;
        }
        text += match (text.is_empty(), coefficient < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let mut product = Vec::new();
        let size = wording::round(coefficient.abs(), DIGITS);
        let is_constant = term == 0;
        if size != 1.0 || is_constant {
            product.push(wording::exact(size));
        }
        for (power, factor) in monomials.powers(term).into_iter().zip(factors) {
            match power {
                0 => {}
                1 => product.push(factor.clone()),
                _ => product.push(format!("{factor}^{power}")),
            }
        }
        text += &product.join("*");
    }
    if text.is_empty() { "0".into() } else { text }
}
