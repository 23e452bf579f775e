//! `design poles`: checks the list, and reconciles it with the modes that cannot move.

use super::{Brief, C64, Gains, STABILITY_MARGIN, placement};
use crate::error::{Result, Span, fault};
use crate::wording;

pub(super) fn design(
    brief: &Brief,
    list: &[(C64, Span)],
    warnings: &mut Vec<String>,
) -> Result<Gains> {
    let (n, fixed) = (brief.point.x.len(), &brief.reach.fixed);
    if list.len() != n && list.len() != n - fixed.len() {
        return Err(fault!(
            Design,
            "a plant of {} needs {}",
            wording::count(n, "state"),
            wording::count(n, "pole")
        )
        .at(brief.model.design.1, format!("this has {}", list.len()))
        .advise("give one pole for each state; a pole may be repeated"));
    }
    let asked = in_z_plane(brief, &with_conjugates(list)?)?;
    let mut movable = asked.clone();
    for &mode in fixed.iter().filter(|_| list.len() == n) {
        let distance = |&at: &usize| (movable[at] - mode).norm();
        let nearest = (0..movable.len())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or_default();
        let dropped = movable.remove(nearest);
        if (dropped - mode).norm() > 1e-4 * (1.0 - mode.norm()) {
            let (dropped, mode) = (brief.describe(dropped), brief.describe(mode));
            warnings.push(format!(
                "the pole at {dropped} is not placed: the mode that cannot be moved, at {mode}, takes its place"
            ));
        }
    }
    for at in 0..movable.len() {
        let copies = |pole: C64| movable.iter().filter(|&&other| other == pole).count();
        if copies(movable[at]) > copies(movable[at].conj()) {
            let (pole, real) = (brief.describe(movable[at]), movable[at].norm().into());
            warnings.push(format!(
                "the pole at {pole} is left without its conjugate, and is placed at {}",
                brief.describe(real)
            ));
            movable[at] = real;
        }
    }
    let gain = placement::place(brief.point, &movable, fixed).ok_or_else(|| {
        brief
            .refuse(fault!(
                Design,
                "these poles cannot be placed accurately: the plant is too nearly uncontrollable for them"
            ))
            .advise("choose poles nearer to the open-loop modes, or use `design lqr`")
    })?;
    Ok(brief.feedback(gain, [&movable[..], fixed].concat()))
}

/// The list, with each complex pole's partner made its exact conjugate.
fn with_conjugates(list: &[(C64, Span)]) -> Result<Vec<(C64, Span)>> {
    let (mut list, mut paired) = (list.to_vec(), vec![false; list.len()]);
    for at in 0..list.len() {
        let (pole, span) = list[at];
        if pole.im.abs() <= 1e-12 * pole.norm() {
            list[at].0.im = 0.0;
        } else if !paired[at] {
            let is_partner = |&other: &usize| {
                !paired[other] && (list[other].0 - pole.conj()).norm() <= 1e-12 * pole.norm()
            };
            let partner = (at + 1..list.len()).find(is_partner).ok_or_else(|| {
                fault!(Design, "a complex pole has no conjugate")
                    .at(span, "this has no partner")
                    .advise(format!(
                        "a real controller has complex poles in pairs: list {} too",
                        wording::complex(pole.conj())
                    ))
            })?;
            (list[partner].0, paired[partner]) = (pole.conj(), true);
        }
    }
    Ok(list)
}

fn in_z_plane(brief: &Brief, list: &[(C64, Span)]) -> Result<Vec<C64>> {
    let convert = |&(pole, span): &(C64, Span)| {
        let period = brief.model.sample.map(|sample| sample.period);
        let mapped = period.map_or(pole, |period| (pole * period).exp());
        if period.is_some_and(|period| (pole.im * period).abs() > std::f64::consts::PI) {
            return Err(fault!(
                Design,
                "this pole oscillates faster than the sampling can follow"
            )
            .at(span, "its imaginary part is above π/period")
            .advise("choose a slower pole, or a shorter period"));
        }
        if mapped.norm() < 1.0 - STABILITY_MARGIN {
            return Ok(if mapped.im.abs() < 1e-15 {
                mapped.re.into()
            } else {
                mapped
            });
        }
        Err(fault!(
            Design,
            "the design is not stable: a pole is on or outside the unit circle"
        )
        .at(span, format!("|z| = {}", wording::short(mapped.norm())))
        .advise(match period {
            Some(_) => {
                "with a `sample` line, poles are in the s-plane: their real parts must be negative"
            }
            None => "without a `sample` line, poles are in the z-plane: their size must be below 1",
        }))
    };
    list.iter().map(convert).collect()
}
