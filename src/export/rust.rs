//! Rust, as one module that uses only `core`.

use super::straight::{Dialect, functions, statements};
use super::tables::tables;
use super::{Export, comment};
use crate::controller::{Activation, CLIPPED, Controller, NOT_FINITE, OUTSIDE};
use crate::kernel::TANH_REACH;

struct Rust<'a>(&'a Export<'a>);

impl Rust<'_> {
    fn real(&self) -> &'static str {
        if self.0.single { "f32" } else { "f64" }
    }
}

impl Dialect for Rust<'_> {
    fn literal(&self, value: f64) -> String {
        match value {
            _ if value.is_nan() => "NOT_A_NUMBER".into(),
            _ if value.is_infinite() => {
                format!("Real::{}INFINITY", if value < 0.0 { "NEG_" } else { "" })
            }
            _ => self.0.digits(value),
        }
    }

    fn call(&self, function: &str, arguments: &str) -> String {
        format!(
            "{function}{}({arguments})",
            if self.0.single { "f" } else { "" }
        )
    }

    fn either_is_nan(&self, a: &str, b: &str) -> String {
        format!("Real::is_nan({a}) || Real::is_nan({b})")
    }

    fn choose(&self, condition: &str, then: &str, otherwise: &str) -> String {
        format!("if {condition} {{ {then} }} else {{ {otherwise} }}")
    }

    fn define(&self, name: &str, value: &str) -> String {
        format!("let {name}: Real = {value};")
    }

    fn store(&self, index: usize, value: &str) -> String {
        format!("result[{index}] = {value};")
    }
}

pub fn module(export: &Export) -> String {
    let (rust, (n, m), banner) = (Rust(export), export.sizes(), export.banner());
    let head = format!(
        "{}
/// The type of every number.
pub type Real = {};
/// The length of `x`.
pub const STATES: usize = {n};
/// The length of `u`.
pub const INPUTS: usize = {m};
",
        comment("// ", &banner),
        rust.real()
    );
    if let Some(controller) = export.controller() {
        return head + &controller_module(&rust, controller);
    }
    let declare = |(function, count): (&str, usize)| {
        format!(
            "safe fn {} -> Real;",
            rust.call(function, ["a: Real", "a: Real, b: Real"][count - 1])
        )
    };
    let library = comment(
        "    ",
        &functions(&export.tapes)
            .into_iter()
            .map(declare)
            .collect::<Vec<_>>(),
    );
    let [step, jacobian] = export
        .tapes
        .each_ref()
        .map(|tape| comment("    ", &statements(&rust, tape, n)));
    head + &format!(
        "
#[allow(dead_code)]
const NOT_A_NUMBER: Real = Real::NAN;

// From the C maths library, which `core` lacks.
unsafe extern \"C\" {{
{library}}}

/// The state one period later.
#[allow(unused_variables, clippy::all)]
pub fn step(x: &[Real; STATES], u: &[Real; INPUTS]) -> [Real; STATES] {{
    let mut result = [0.0; STATES];
{step}    result
}}

/// The slopes of that by the states and then the inputs, row by row.
#[allow(unused_variables, clippy::all)]
pub fn jacobian(x: &[Real; STATES], u: &[Real; INPUTS]) -> [Real; STATES * (STATES + INPUTS)] {{
    let mut result = [0.0; STATES * (STATES + INPUTS)];
{jacobian}    result
}}
"
    )
}

fn controller_module(rust: &Rust, controller: &Controller) -> String {
    let transform = &controller.transform;
    let mut text = format!(
        "/// A flag: `x` is outside the envelope, where the controller was never checked.
pub const OUTSIDE: u8 = {OUTSIDE};
/// A flag: `u` was clipped to its limits.
pub const CLIPPED: u8 = {CLIPPED};
/// A flag that comes alone: `x` or T(x) is not finite, and `u` is the equilibrium input.
pub const NOT_FINITE: u8 = {NOT_FINITE};
const TERMS: usize = {};
",
        transform.polynomial[0].len()
    );
    for table in tables(rust.0, controller) {
        let kind = table.shape.iter().rev().fold(
            String::from(if table.holds_indices { "u16" } else { "Real" }),
            |it, length| format!("[{it}; {length}]"),
        );
        text += &format!(
            "\n/// {}\nstatic {}: {kind} = {};\n",
            table.meaning,
            table.name,
            table.body(['[', ']'], |it| rust.literal(it))
        );
    }
    let mut layers = String::new();
    for (width, number) in transform.widths().zip(1..) {
        let sum = format!("add_weighted(BIASES_{number}[i], &WEIGHTS_{number}[i], &layer)");
        let value = if transform.activation == Activation::Tanh {
            format!("tanh({sum})")
        } else {
            format!("0.5 * tanh(0.5 * {sum}) + 0.5")
        };
        layers += &format!("    let layer: [Real; {width}] = core::array::from_fn(|i| {value});\n");
    }
    if !layers.is_empty() {
        text += &format!(
            "
/// To the last few digits: a ratio p/q for tanh(x/8), whose angle is doubled three times.
fn tanh(x: Real) -> Real {{
    let y = 0.125 * x.clamp(-{TANH_REACH:?}, {TANH_REACH:?});
    let s = y * y;
    let [mut p, mut q] = PADE.map(|c| ((c[0] * s + c[1]) * s + c[2]) * s + c[3]);
    p *= y;
    for _ in 0..3 {{
        (p, q) = (2.0 * p * q, p * p + q * q);
    }}
    p / q
}}
"
        );
    }
    let network = if layers.is_empty() {
        "0.0"
    } else {
        "add_weighted(0.0, &OUTPUT[i], &layer)"
    };
    text + &format!(
        "
fn add_weighted(sum: Real, weights: &[Real], values: &[Real]) -> Real {{
    weights.iter().zip(values).fold(sum, |sum, (weight, value)| sum + weight * value)
}}

/// z = T(x), in which the closed loop is linear.
pub fn transform(x: &[Real; STATES]) -> [Real; STATES] {{
    let layer: [Real; STATES] = core::array::from_fn(|i| GAIN[i] * (x[i] - X0[i]));
    let mut terms = [1.0; TERMS];
    for (k, &[term, state]) in FACTORS.iter().enumerate().skip(1) {{
        terms[k] = terms[usize::from(term)] * layer[usize::from(state)];
    }}
{layers}    core::array::from_fn(|i| add_weighted({network}, &POLYNOMIAL[i], &terms))
}}

/// The input at state `x`, and 0 or a sum of the flags.
pub fn control(x: &[Real; STATES]) -> ([Real; INPUTS], u8) {{
    let z = transform(x);
    let wanted: [Real; INPUTS] = core::array::from_fn(|i| -add_weighted(-U0[i], &FEEDBACK[i], &z));
    if !x.iter().chain(&z).chain(&wanted).all(|value| value.is_finite()) {{
        return (U0, NOT_FINITE);
    }}
    let u = core::array::from_fn(|i| wanted[i].max(LIMITS[i][0]).min(LIMITS[i][1]));
    let is_outside = x.iter().zip(&ENVELOPE).any(|(x, [low, high])| x < low || x > high);
    (u, u8::from(is_outside) * OUTSIDE + u8::from(u != wanted) * CLIPPED)
}}
"
    )
}
