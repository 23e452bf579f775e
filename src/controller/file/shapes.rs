//! Checks everything in a controller file that later code indexes or divides by. A failure says what is damaged.

use super::contents::{Contents, SetPoints};
use crate::controller::{Layer, Rows, Transform, Tuning};
use crate::lang::{Layout, Model};
use crate::limits;
use crate::taylor::{Algebra, Monomials};

/// A wider range would overflow when it is scaled.
const WIDEST_RANGE: f64 = 1e200;

pub type Checked = Result<(), String>;

pub fn check(contents: &Contents, model: &Model) -> Checked {
    let layout = model.layout;
    let n = layout.states;
    let m = layout.inputs;
    if contents.states != model.states() || contents.inputs != model.inputs() || m == 0 {
        return Err("its states and inputs are not those of its model".into());
    }
    if contents.live != model.live_values() {
        return Err("its live values are not those of its model".into());
    }
    check_matrix("A", &contents.a, n, n)?;
    check_matrix("c", &contents.c, m, n)?;
    check_matrix("dT", &contents.dt, n, n)?;
    check_transform(&contents.transform, layout)?;

    check_ranges("requested_box", &contents.requested_box, n)?;
    if let Some(region) = &contents.record.region {
        check_ranges("box", region, n)?;
    }
    if let Some(region) = &contents.record.live_region {
        check_ranges("live_box", region, layout.live)?;
    }
    check_ranges("envelope", &contents.record.envelope, n)?;
    let is_reversed =
        |ends: &[Option<f64>; 2]| matches!(ends, [Some(low), Some(high)] if low > high);
    if contents.limits.len() != m || contents.limits.iter().any(is_reversed) {
        return Err(bad_ranges("limits", m));
    }
    check_list("equilibrium.x", &contents.equilibrium.x, n)?;
    check_list("equilibrium.u", &contents.equilibrium.u, m)?;

    check_tuning(contents.tuning.as_ref(), model)?;

    match (&contents.set_points, model.tracks.is_empty()) {
        (None, true) => Ok(()),
        (Some(set_points), false) => check_set_points(set_points, layout),
        _ => Err("it must have `set_points` if, and only if, its model has `track` lines".into()),
    }
}

pub fn check_transform(transform: &Transform, layout: Layout) -> Checked {
    let arguments = layout.states + layout.live;
    check_list("T.center", &transform.center, arguments)?;
    check_list("T.gain", &transform.gain, arguments)?;
    match &transform.monomials {
        Some(listed) => check_monomials(listed, arguments, transform.order)?,
        None => Algebra::check_size(arguments, transform.order).map_err(|it| it.to_string())?,
    }
    if transform.order == 0 || transform.hidden.len() > limits::HIDDEN_LAYERS {
        let most = limits::HIDDEN_LAYERS;
        return Err(format!(
            "`T` needs an order of 1 or more, and at most {most} layers"
        ));
    }
    check_matrix(
        "T.polynomial",
        &transform.polynomial,
        layout.states,
        transform.terms(),
    )?;
    let last_width = transform.widths().last().unwrap_or(0);
    check_matrix("T.output", &transform.output, layout.states, last_width)?;
    check_layers("T", &transform.hidden, arguments)?;
    Ok(())
}

/// Returns the width of the last layer.
pub fn check_layers(owner: &str, layers: &[Layer], arguments: usize) -> Result<usize, String> {
    let mut fan_in = arguments;
    for layer in layers {
        let width = layer.biases.len().clamp(1, limits::UNKNOWNS);
        check_matrix(
            &format!("{owner}.hidden.weights"),
            &layer.weights,
            width,
            fan_in,
        )?;
        if layer.biases.len() != width {
            return Err(format!(
                "`{owner}.hidden` must have one bias for each row of weights"
            ));
        }
        fan_in = width;
    }
    Ok(fan_in)
}

fn check_monomials(listed: &[(usize, usize)], arguments: usize, order: usize) -> Checked {
    let affine = Monomials::new(arguments, 1).factors;
    if !listed.starts_with(&affine) || listed.len() > limits::LISTED_TERMS {
        let most = limits::LISTED_TERMS;
        return Err(format!(
            "`T.monomials` must start with 1 and each argument, and have at most {most} entries"
        ));
    }
    let mut degrees = vec![0];
    for &(parent, variable) in &listed[1..] {
        match degrees.get(parent) {
            Some(&degree) if variable < arguments && degree < order.min(limits::SERIES_ORDER) => {
                degrees.push(degree + 1);
            }
            _ => return Err(
                "each of `T.monomials` must be an earlier one times an argument, within the order"
                    .into(),
            ),
        }
    }
    Ok(())
}

fn check_set_points(set_points: &SetPoints, layout: Layout) -> Checked {
    let SetPoints { tracking, readout } = set_points;
    let n = layout.states;
    let m = layout.inputs;
    if m > n {
        return Err("it tracks more outputs than it has states".into());
    }
    check_list("set_points.references", &tracking.references, m)?;
    check_list("set_points.live", &tracking.live, layout.live)?;
    check_ranges("set_points.live_box", &tracking.live_box, layout.live)?;
    check_matrix("set_points.C", &tracking.c, m, n)?;
    check_matrix("set_points.trim_x", &tracking.trim_x, n, layout.live)?;
    check_matrix("set_points.trim_u", &tracking.trim_u, m, layout.live)?;
    check_matrix("set_points.feedback", &readout.feedback, m, n)?;
    check_matrix("set_points.from_map", &readout.from_map, n, n)?;
    check_matrix("set_points.from_error", &readout.from_error, n, m)
}

fn check_tuning(tuning: Option<&Tuning>, model: &Model) -> Checked {
    let filter = tuning.and_then(|it| it.filter.as_ref());
    let integral = tuning.and_then(|it| it.integral.as_ref());
    if tuning.is_some() != model.has_memory()
        || filter.is_some() != model.has_filter()
        || integral.is_some() != model.integral.is_some()
    {
        return Err(
            "`tuning` must have the parts that its model's lines ask for, and no others".into(),
        );
    }
    let layout = model.layout;
    if let Some(filter) = filter {
        let sensors = match model.measurements.len() {
            0 => layout.states,
            lines => lines,
        };
        let params = model
            .drifts
            .iter()
            .filter(|it| it.variable >= layout.states);
        check_list("tuning.filter.noise", &filter.noise, sensors)?;
        check_list(
            "tuning.filter.drift",
            &filter.drift,
            layout.states + params.count(),
        )?;
        if !(0.0..1.0).contains(&filter.radius) {
            return Err("`tuning.filter.radius` must be at least 0, and below 1".into());
        }
        if filter.noise.iter().any(|&it| it <= 0.0) {
            return Err("`tuning.filter.noise` must be positive".into());
        }
    }
    if let Some(integral) = integral {
        check_matrix(
            "tuning.integral.steady_gain",
            &integral.steady_gain,
            layout.inputs,
            layout.states,
        )?;
        check_matrix(
            "tuning.integral.feedforward",
            &integral.feedforward,
            layout.inputs,
            layout.inputs,
        )?;
        if integral.gain <= 0.0 || integral.gain > 1.0 {
            return Err("`tuning.integral.gain` must be above 0, and at most 1".into());
        }
    }
    Ok(())
}

pub fn check_list(name: &str, list: &[f64], length: usize) -> Checked {
    if list.len() != length {
        return Err(format!("`{name}` must have {length} entries"));
    }
    Ok(())
}

pub fn check_matrix(name: &str, matrix: &Rows, rows: usize, columns: usize) -> Checked {
    if matrix.len() != rows || matrix.iter().any(|row| row.len() != columns) {
        return Err(format!("`{name}` must be {rows} by {columns}"));
    }
    Ok(())
}

pub fn check_ranges(name: &str, ranges: &[[f64; 2]], count: usize) -> Checked {
    let is_range = |[low, high]: &[f64; 2]| low <= high && high - low < WIDEST_RANGE;
    if ranges.len() != count || !ranges.iter().all(is_range) {
        return Err(bad_ranges(name, count));
    }
    Ok(())
}

fn bad_ranges(name: &str, count: usize) -> String {
    format!("`{name}` must have {count} ranges, each from low to high")
}
