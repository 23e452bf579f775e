//! Python, as one typed NumPy module whose functions take batches.

use super::straight::{Dialect, statements};
use super::tables::tables;
use super::{Export, comment};
use crate::controller::{Activation, CLIPPED, Controller, NOT_FINITE, OUTSIDE};

struct Python<'a>(&'a Export<'a>);

impl Dialect for Python<'_> {
    fn literal(&self, value: f64) -> String {
        let digits = match value {
            _ if value.is_nan() => "np.nan".into(),
            _ if value.is_infinite() => format!("{}np.inf", if value < 0.0 { "-" } else { "" }),
            _ => self.0.digits(value),
        };
        if self.0.single {
            format!("Real({digits})")
        } else {
            digits
        }
    }

    fn element(&self, array: &str, index: usize) -> String {
        format!("{array}s[..., {index}]")
    }

    fn call(&self, function: &str, arguments: &str) -> String {
        match function {
            "pow" => format!("np.power({arguments})"),
            "asin" | "acos" | "atan" | "atan2" => format!("np.arc{}({arguments})", &function[1..]),
            _ => format!("np.{function}({arguments})"),
        }
    }

    fn either_is_nan(&self, a: &str, b: &str) -> String {
        format!("np.isnan({a}) | np.isnan({b})")
    }

    fn choose(&self, condition: &str, then: &str, otherwise: &str) -> String {
        format!("np.where({condition}, {then}, {otherwise})")
    }

    fn define(&self, name: &str, value: &str) -> String {
        format!("{name} = {value}")
    }

    fn store(&self, index: usize, value: &str) -> String {
        format!("result[..., {index}] = {value}")
    }
}

pub fn module(export: &Export) -> String {
    let (n, m) = export.sizes();
    let head = format!(
        r#""""{}
The last axis of an argument holds one point. Any axes before it make a batch.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = np.float{}
STATES = {n}
INPUTS = {m}


def _points(values: ArrayLike, length: int) -> NDArray[Real]:
    points = np.asarray(values, dtype=Real)
    if points.shape[-1:] != (length,):
        raise ValueError(f"the last axis must have length {{length}}, but the shape is {{points.shape}}")
    return points
"#,
        comment("", &export.banner()),
        if export.single { 32 } else { 64 }
    );
    if let Some(controller) = export.controller() {
        return head + &controller_module(export, controller);
    }
    let functions = [
        ("step", "The state one period later.", "STATES"),
        (
            "jacobian",
            "The slopes of the step: a row for each state, a column for each state and then each input.",
            "STATES, STATES + INPUTS",
        ),
    ];
    let function = |((name, meaning, shape), tape): ((&str, &str, &str), &crate::kernel::Tape)| {
        format!(
            r#"

def {name}(x: ArrayLike, u: ArrayLike) -> NDArray[Real]:
    """{meaning}"""
    xs, us = _points(x, STATES), _points(u, INPUTS)
    batch = np.broadcast_shapes(xs.shape[:-1], us.shape[:-1])
    result = np.empty((*batch, {}), dtype=Real)
    with np.errstate(all="ignore"):
{}    return result.reshape((*batch, {shape}))
"#,
            tape.outputs.len(),
            comment("        ", &statements(&Python(export), tape, n))
        )
    };
    head + &functions
        .into_iter()
        .zip(&export.tapes)
        .map(function)
        .collect::<String>()
}

fn controller_module(export: &Export, controller: &Controller) -> String {
    let mut text = format!(
        "

OUTSIDE = {OUTSIDE}  # x is outside the envelope, where the controller was never checked.
CLIPPED = {CLIPPED}  # u was clipped to its limits.
NOT_FINITE = {NOT_FINITE}  # x or T(x) is not finite, and u is the equilibrium input. It comes alone.
"
    );
    // NumPy has a tanh of its own.
    for table in tables(export, controller)
        .into_iter()
        .filter(|table| table.name != "PADE")
    {
        let (kind, body) = (
            if table.holds_indices {
                "np.intp"
            } else {
                "Real"
            },
            table.body(['[', ']'], |it| export.digits(it)),
        );
        text += &format!(
            "\n# {}\n{}: NDArray[{kind}] = np.array({body}, dtype={kind})\n",
            table.meaning, table.name
        );
    }
    let mut network = Vec::new();
    for number in 1..=controller.transform.hidden.len() {
        let sum = format!("layer @ WEIGHTS_{number}.T + BIASES_{number}");
        let is_tanh = controller.transform.activation == Activation::Tanh;
        network.push(if is_tanh {
            format!("layer = np.tanh({sum}).astype(Real)")
        } else {
            format!("layer = (0.5 * np.tanh(0.5 * ({sum})) + 0.5).astype(Real)")
        });
    }
    let output = if network.is_empty() {
        ""
    } else {
        "layer @ OUTPUT.T + "
    };
    text + &format!(
        r#"

def transform(x: ArrayLike) -> NDArray[Real]:
    """z = T(x), in which the closed loop is linear."""
    with np.errstate(all="ignore"):
        layer: NDArray[Real] = GAIN * (_points(x, STATES) - X0)
        terms = np.ones((*layer.shape[:-1], len(FACTORS)), dtype=Real)
        for k, (term, state) in enumerate(FACTORS[1:], start=1):
            terms[..., k] = terms[..., term] * layer[..., state]
{}        return np.asarray({output}terms @ POLYNOMIAL.T, dtype=Real)


def control(x: ArrayLike) -> tuple[NDArray[Real], NDArray[np.int_]]:
    """The input at each state, and for each 0 or a sum of the flags."""
    with np.errstate(all="ignore"):
        xs = _points(x, STATES)
        z = transform(xs)
        wanted = U0 - z @ FEEDBACK.T
        u = np.clip(wanted, LIMITS[:, 0], LIMITS[:, 1])
        outside = ((xs < ENVELOPE[:, 0]) | (xs > ENVELOPE[:, 1])).any(axis=-1)
        flags = OUTSIDE * outside + CLIPPED * (u != wanted).any(axis=-1)
    finite = np.asarray(np.isfinite(np.concatenate([xs, z, wanted], axis=-1)).all(axis=-1))
    return np.where(finite[..., np.newaxis], u, U0), np.where(finite, flags, NOT_FINITE)
"#,
        comment("        ", &network)
    )
}
