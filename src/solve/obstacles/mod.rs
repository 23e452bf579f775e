//! What it is in the plant that keeps T from holding on the whole box, and where.

mod authority;
mod kinks;
mod reach;

use reach::{Coordinate, Reach};

use super::linear_design::LinearDesign;
use super::validation::{ValidatedRegion, Validator};
use crate::wording;

/// The obstacle that is nearest to the `validated` box, and what to do about it, if one is found.
/// `worst_points` are the states and inputs where training did worst.
pub fn explain(
    linear: &LinearDesign,
    validator: &Validator,
    validated: Option<&ValidatedRegion>,
    worst_points: &[Vec<f64>],
) -> Option<String> {
    let reaches = Reach::widening(linear, validator, validated, worst_points);
    let authority = authority::Search::new(linear, validator);
    reaches.iter().find_map(|reach| {
        let lost_hold = authority.as_ref().and_then(|search| search.within(reach));
        match lost_hold {
            Some(lost_hold) => Some(describe_lost_hold(linear, &lost_hold)),
            None => kinks::nearest(linear, reach).map(|kink| describe_kink(linear, &kink)),
        }
    })
}

fn describe_lost_hold(linear: &LinearDesign, lost_hold: &authority::LostHold) -> String {
    let model = linear.model();
    let who = match lost_hold.input {
        Some(input) => format!("`{}` loses its", model.inputs()[input]),
        None => "the inputs lose their".into(),
    };
    format!(
        "{who} hold on `{}` near {}, and no exact linearization reaches past that; shrink the box",
        model.states()[lost_hold.state],
        describe_place(linear, &lost_hold.place)
    )
}

fn describe_kink(linear: &LinearDesign, kink: &kinks::Kink) -> String {
    format!(
        "`{}` has a kink or a jump near {}, which a smooth T can only approximate; raise --tol, round it off, or \
         shrink the box",
        kink.text,
        describe_place(linear, &[kink.at])
    )
}

/// A place is known to about a hundredth of the box.
fn describe_place(linear: &LinearDesign, place: &[Coordinate]) -> String {
    wording::join(place.iter().map(|at| {
        let name = &linear.model().scope.variables[at.variable];
        format!(
            "{name} = {}",
            roughly(at.value, linear.point.scales[at.variable])
        )
    }))
}

/// To between a twentieth and a two-hundredth of `scale`.
pub fn roughly(value: f64, scale: f64) -> String {
    let unit = 10f64.powf((scale / 20.0).log10().floor());
    wording::plain((value / unit).round() * unit + 0.0)
}
