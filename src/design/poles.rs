//! `design poles`: checks the list, and reconciles it with the modes that cannot move.

use std::f64::consts::PI;

use super::context::{Context, STABILITY_MARGIN, Target};
use super::error::DesignError;
use super::linalg::{C64, nearest};
use super::notation::Notation;
use super::placement::place;
use crate::error::{Result, Span};
use crate::wording;

/// Two written poles that differ by this fraction differ by rounding.
const ROUNDING: f64 = 1e-12;
/// A pole stands for an uncontrollable mode if it is this near, beside the mode's distance from the unit circle. It
/// allows for the five digits that messages give.
const SAME_MODE: f64 = 1e-4;

pub(super) fn design(context: &Context, list: &[(C64, Span)]) -> Result<Target> {
    let states = context.open_loop.len();
    let fixed = &context.uncontrollable.modes;
    if list.len() != states && list.len() != states - fixed.len() {
        return Err(DesignError::PoleCount {
            states,
            given: list.len(),
            span: context.span(),
        }
        .into());
    }
    let notation = Notation::of(context.model);
    let mut movable = with_exact_conjugates(list)?
        .into_iter()
        .map(|(pole, span)| in_z_plane(pole, span, notation))
        .collect::<Result<Vec<C64>>>()?;
    let mut warnings = Vec::new();
    if list.len() == states {
        warnings = make_room(&mut movable, fixed, notation);
    }
    let gain = place(context.plant, &movable, fixed).ok_or(DesignError::InaccuratePlacement {
        span: context.span(),
    })?;
    Ok(Target {
        warnings,
        ..context.state_feedback(gain, [&movable[..], fixed].concat())
    })
}

/// Takes the nearest pole out for each mode that cannot move. It returns a warning for each pole that is changed.
pub(super) fn make_room(poles: &mut Vec<C64>, fixed: &[C64], notation: Notation) -> Vec<String> {
    let mut warnings = Vec::new();
    for &mode in fixed {
        let Some(index) = nearest(poles, mode) else {
            break;
        };
        let dropped = poles.remove(index);
        if (dropped - mode).norm() > SAME_MODE * (1.0 - mode.norm()) {
            warnings.push(format!(
                "the pole at {} is not placed: the mode that cannot be moved, at {}, takes its place",
                notation.describe(dropped),
                notation.describe(mode)
            ));
        }
    }
    for index in 0..poles.len() {
        let pole = poles[index];
        let copies = |of: C64| poles.iter().filter(|&&other| other == of).count();
        if copies(pole) > copies(pole.conj()) {
            poles[index] = pole.norm().into();
            warnings.push(format!(
                "the pole at {} is left without its conjugate, and is placed at {}",
                notation.describe(pole),
                notation.describe(poles[index])
            ));
        }
    }
    warnings
}

/// The list, with each complex pole's partner made its exact conjugate.
fn with_exact_conjugates(list: &[(C64, Span)]) -> Result<Vec<(C64, Span)>> {
    let mut poles: Vec<C64> = list.iter().map(|&(pole, _)| pole).collect();
    let mut is_paired = vec![false; list.len()];
    for (index, &(pole, span)) in list.iter().enumerate() {
        let tolerance = ROUNDING * pole.norm();
        if pole.im.abs() <= tolerance {
            poles[index].im = 0.0;
        } else if !is_paired[index] {
            let is_partner = |&other: &usize| {
                !is_paired[other] && (poles[other] - pole.conj()).norm() <= tolerance
            };
            let Some(partner) = (index + 1..list.len()).find(is_partner) else {
                let conjugate = wording::complex(pole.conj());
                return Err(DesignError::NoConjugate { conjugate, span }.into());
            };
            poles[partner] = pole.conj();
            is_paired[partner] = true;
        }
    }
    let spans = list.iter().map(|&(_, span)| span);
    Ok(poles.into_iter().zip(spans).collect())
}

/// The pole in the z-plane, where it must be stable.
fn in_z_plane(written: C64, span: Span, notation: Notation) -> Result<C64> {
    let is_aliased = |period: f64| (written.im * period).abs() > PI;
    if notation.period.is_some_and(is_aliased) {
        return Err(DesignError::AliasedPole { span }.into());
    }
    let pole = notation.in_z_plane(written);
    if pole.norm() < 1.0 - STABILITY_MARGIN {
        // A pair at the Nyquist frequency, or at z = 0, is real but for rounding.
        let is_real = pole.im.abs() < 1e-15;
        return Ok(if is_real { pole.re.into() } else { pole });
    }
    let rule = match notation.period {
        Some(_) => {
            "with a `sample` line, poles are in the s-plane: their real parts must be negative"
        }
        None => "without a `sample` line, poles are in the z-plane: their size must be below 1",
    };
    let size = wording::short(pole.norm());
    Err(DesignError::UnstablePole { size, rule, span }.into())
}
