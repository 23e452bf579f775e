//! Checks the shapes of a recovery law in a controller file.

use super::shapes::{
    Checked, check_layers, check_list, check_matrix, check_ranges, check_transform,
};
use crate::controller::{Correction, Gate, OuterLaw, Polynomial, Recovery};
use crate::lang::Layout;
use crate::limits;
use crate::taylor::Monomials;

pub fn check(recovery: &Recovery, layout: Layout) -> Checked {
    let Layout {
        states,
        inputs,
        live,
    } = layout;
    check_positive("recovery.input_scales", &recovery.input_scales, inputs)?;
    if let Some(gate) = &recovery.gate {
        check_gate(gate, layout)?;
    }
    match &recovery.outer {
        OuterLaw::Fitted(transform) => check_transform(transform, layout)
            .map_err(|damage| format!("in `recovery.outer`, {damage}")),
        OuterLaw::Linear {
            schedule,
            correction,
        } => {
            check_polynomial(
                "schedule",
                schedule,
                live,
                states + inputs + inputs * states,
            )?;
            correction
                .iter()
                .try_for_each(|it| check_correction(it, layout))
        }
    }
}

fn check_gate(gate: &Gate, layout: Layout) -> Checked {
    let arguments = layout.states + layout.live;
    check_ranges("recovery.gate.box", &gate.region, arguments)?;
    check_positive("recovery.gate.bands", &gate.bands, arguments)?;
    check_positive(
        "recovery.gate.input_bands",
        &gate.input_bands,
        layout.inputs,
    )?;
    gate.forecast.iter().try_for_each(|forecast| {
        check_polynomial(
            "forecast",
            forecast,
            arguments,
            forecast.coefficients.len().max(1),
        )
    })
}

fn check_correction(correction: &Correction, layout: Layout) -> Checked {
    let arguments = layout.states + layout.live;
    check_list("correction.gain", &correction.gain, arguments)?;
    check_positive("correction.radius", &[correction.radius], 1)?;
    if !(1..=limits::HIDDEN_LAYERS).contains(&correction.hidden.len()) {
        let most = limits::HIDDEN_LAYERS;
        return Err(format!("`correction` needs from 1 to {most} layers"));
    }
    let width = check_layers("correction", &correction.hidden, arguments)?;
    check_matrix(
        "correction.output",
        &correction.output,
        layout.inputs,
        width,
    )
}

fn check_polynomial(
    name: &str,
    polynomial: &Polynomial,
    arguments: usize,
    outputs: usize,
) -> Checked {
    check_list(&format!("{name}.center"), &polynomial.center, arguments)?;
    check_list(&format!("{name}.gain"), &polynomial.gain, arguments)?;
    if !(1..=limits::SERIES_ORDER).contains(&polynomial.order) {
        let most = limits::SERIES_ORDER;
        return Err(format!("`{name}.order` must be from 1 to {most}"));
    }
    let terms = Monomials::count(arguments, polynomial.order);
    check_matrix(
        &format!("{name}.coefficients"),
        &polynomial.coefficients,
        outputs,
        terms,
    )
}

fn check_positive(name: &str, list: &[f64], length: usize) -> Checked {
    check_list(name, list, length)?;
    if !list.iter().all(|&it| it > 0.0 && it.powi(-2).is_finite()) {
        return Err(format!("`{name}` must be positive"));
    }
    Ok(())
}
