//! C99. The header serves object files too.

use super::straight::{Dialect, statements};
use super::tables::tables;
use super::{Export, comment};
use crate::controller::{Activation, CLIPPED, Controller, NOT_FINITE, OUTSIDE};
use crate::kernel::TANH_REACH;

struct C<'a> {
    export: &'a Export<'a>,
    real: &'static str,
    /// The array that results go to.
    output: &'static str,
}

impl<'a> C<'a> {
    fn new(export: &'a Export, output: &'static str) -> Self {
        Self {
            export,
            real: if export.single { "float" } else { "double" },
            output,
        }
    }

    fn suffix(&self) -> &'static str {
        if self.export.single { "f" } else { "" }
    }

    /// The two functions, without their bodies.
    fn signatures(&self) -> [String; 2] {
        let (name, real, upper) = (
            &self.export.name,
            self.real,
            self.export.name.to_uppercase(),
        );
        let (x, n, m) = (
            format!("const {real} x[{upper}_STATES]"),
            format!("{upper}_STATES"),
            format!("{upper}_INPUTS"),
        );
        if self.export.controller().is_some() {
            return [
                format!("int {name}_control({x}, {real} u[{m}])"),
                format!("void {name}_transform({x}, {real} z[{n}])"),
            ];
        }
        // C has no empty arrays.
        let u = if self.export.sizes().1 == 0 {
            format!("const {real} *u")
        } else {
            format!("const {real} u[{m}]")
        };
        [
            format!("void {name}_step({x}, {u}, {real} next[{n}])"),
            format!("void {name}_jacobian({x}, {u},\n    {real} jacobian[{n} * ({n} + {m})])"),
        ]
    }
}

impl Dialect for C<'_> {
    fn literal(&self, value: f64) -> String {
        match value {
            _ if value.is_nan() => format!("({})NAN", self.real),
            _ if value.is_infinite() => format!(
                "({}){}INFINITY",
                self.real,
                if value < 0.0 { "-" } else { "" }
            ),
            _ => self.export.digits(value) + self.suffix(),
        }
    }

    fn call(&self, function: &str, arguments: &str) -> String {
        format!("{function}{}({arguments})", self.suffix())
    }

    fn either_is_nan(&self, a: &str, b: &str) -> String {
        format!("isunordered({a}, {b})")
    }

    fn choose(&self, condition: &str, then: &str, otherwise: &str) -> String {
        format!("{condition} ? {then} : {otherwise}")
    }

    fn define(&self, name: &str, value: &str) -> String {
        format!("const {} {name} = {value};", self.real)
    }

    fn store(&self, index: usize, value: &str) -> String {
        format!("{}[{index}] = {value};", self.output)
    }
}

fn banner(export: &Export) -> String {
    format!("/*\n{} */\n", comment(" * ", &export.banner()))
}

pub fn header(export: &Export) -> String {
    let (upper, (n, m), [first, second]) = (
        export.name.to_uppercase(),
        export.sizes(),
        C::new(export, "").signatures(),
    );
    let declarations = match export.controller() {
        Some(_) => format!(
            "#define {upper}_OUTSIDE {OUTSIDE} /* x is outside the envelope, where the controller was never checked. */
#define {upper}_CLIPPED {CLIPPED} /* u was clipped to its limits. */
#define {upper}_NOT_FINITE {NOT_FINITE} /* x or T(x) is not finite, and u is the equilibrium input. It comes alone. */

/* The input at state x. The result is 0, or a sum of the flags above. */
{first};

/* z = T(x), in which the closed loop is linear. */
{second};"
        ),
        None => format!(
            "/* The state one period later. */\n{first};\n\n/* The slopes of that by the states and then the inputs, row by row. */\n{second};"
        ),
    };
    format!(
        "{}#ifndef PLANTC_{name}_H
#define PLANTC_{name}_H

#ifdef __cplusplus
extern \"C\" {{
#endif

#define {upper}_STATES {n}
#define {upper}_INPUTS {m}

{declarations}

#ifdef __cplusplus
}}
#endif

#endif
",
        banner(export),
        name = export.name
    )
}

pub fn source(export: &Export) -> String {
    let head = format!("{}#include \"{}.h\"\n", banner(export), export.name);
    if let Some(controller) = export.controller() {
        return head + &controller_source(export, controller);
    }
    let function = |(index, output): (usize, &'static str)| {
        let c = C::new(export, output);
        let body = comment(
            "    ",
            &statements(&c, &export.tapes[index], export.sizes().0),
        );
        format!(
            "\n{}\n{{\n    (void)x;\n    (void)u;\n{body}}}\n",
            c.signatures()[index]
        )
    };
    head + "\n#include <math.h>\n"
        + &["next", "jacobian"]
            .into_iter()
            .enumerate()
            .map(function)
            .collect::<String>()
}

fn activation(c: &C, activation: Activation) -> String {
    let [reach, eighth, two, half] = [TANH_REACH, 0.125, 2.0, 0.5].map(|value| c.literal(value));
    let sigmoid = format!(
        "\nstatic real sigmoid_unit(real x)\n{{\n    return {half} * tanh_unit({half} * x) + {half};\n}}\n"
    );
    format!(
        "
/* tanh to the last few digits: a ratio p/q for tanh(x/8), whose angle is doubled three times. */
static real tanh_unit(real x)
{{
    const real raised = x < -{reach} ? -{reach} : x;
    const real y = {eighth} * (raised > {reach} ? {reach} : raised);
    const real s = y * y;
    real p = (((PADE[0][0] * s + PADE[0][1]) * s + PADE[0][2]) * s + PADE[0][3]) * y;
    real q = ((PADE[1][0] * s + PADE[1][1]) * s + PADE[1][2]) * s + PADE[1][3];
    for (int k = 0; k < 3; k++) {{
        const real doubled = {two} * p * q;
        q = p * p + q * q;
        p = doubled;
    }}
    return p / q;
}}
{}",
        if activation == Activation::Sigmoid {
            &sigmoid
        } else {
            ""
        }
    )
}

fn controller_source(export: &Export, controller: &Controller) -> String {
    let (c, transform, upper) = (
        C::new(export, ""),
        &controller.transform,
        export.name.to_uppercase(),
    );
    let ([control, transform_signature], name, real) = (c.signatures(), &export.name, c.real);
    let (bits, exponent) = if export.single {
        ("uint32_t", "UINT32_C(0x7f800000)")
    } else {
        ("uint64_t", "UINT64_C(0x7ff0000000000000)")
    };
    let mut text = format!(
        "\n#include <stdint.h>\n\ntypedef {real} real;\ntypedef char real_has_the_expected_size[sizeof(real) == sizeof({bits}) ? 1 : -1];\n"
    );
    let widths: String = transform
        .widths()
        .zip(1..)
        .map(|(width, number)| format!(", UNITS{number} = {width}"))
        .collect();
    text += &format!(
        "\nenum {{ STATES = {upper}_STATES, INPUTS = {upper}_INPUTS, TERMS = {}{widths} }};\n",
        transform.polynomial[0].len()
    );
    for table in tables(export, controller) {
        let (kind, shape) = (
            if table.holds_indices {
                "uint16_t"
            } else {
                "real"
            },
            table
                .shape
                .iter()
                .map(|it| format!("[{it}]"))
                .collect::<String>(),
        );
        text += &format!(
            "\n/* {} */\nstatic const {kind} {}{shape} = {};\n",
            table.meaning,
            table.name,
            table.body(['{', '}'], |it| c.literal(it))
        );
    }
    let (mut layers, mut last) = (String::new(), ("scaled".to_owned(), "STATES".to_owned()));
    let unit = if transform.activation == Activation::Tanh {
        "tanh_unit"
    } else {
        "sigmoid_unit"
    };
    for number in 1..=transform.hidden.len() {
        layers += &format!(
            "
    real layer{number}[UNITS{number}];
    for (int i = 0; i < UNITS{number}; i++)
        layer{number}[i] = add_weighted(BIASES_{number}[i], WEIGHTS_{number}[i], {}, {});
    for (int i = 0; i < UNITS{number}; i++)
        layer{number}[i] = {unit}(layer{number}[i]);
",
            last.0, last.1
        );
        last = (format!("layer{number}"), format!("UNITS{number}"));
    }
    let [zero, one] = [0.0, 1.0].map(|value| c.literal(value));
    let mut network = zero.clone();
    if !transform.hidden.is_empty() {
        text += &activation(&c, transform.activation);
        network = format!("add_weighted({zero}, OUTPUT[i], {}, {})", last.0, last.1);
    }
    text + &format!(
        "
static real add_weighted(real sum, const real *weights, const real *values, int count)
{{
    for (int k = 0; k < count; k++)
        sum += weights[k] * values[k];
    return sum;
}}

/* By the bits, so that no fast-math flag can remove the test. */
static int is_finite(real value)
{{
    const union {{ real value; {bits} bits; }} number = {{ value }};
    return (number.bits & {exponent}) != {exponent};
}}

{transform_signature}
{{
    real scaled[STATES];
    for (int i = 0; i < STATES; i++)
        scaled[i] = GAIN[i] * (x[i] - X0[i]);

    real terms[TERMS];
    terms[0] = {one};
    for (int k = 1; k < TERMS; k++)
        terms[k] = terms[FACTORS[k][0]] * scaled[FACTORS[k][1]];
{layers}
    for (int i = 0; i < STATES; i++)
        z[i] = add_weighted({network}, POLYNOMIAL[i], terms, TERMS);
}}

{control}
{{
    real z[STATES], wanted[INPUTS];
    int flags = 0, finite = 1;
    {name}_transform(x, z);
    for (int i = 0; i < STATES; i++) {{
        finite &= is_finite(x[i]) & is_finite(z[i]);
        if (x[i] < ENVELOPE[i][0] || x[i] > ENVELOPE[i][1])
            flags |= {upper}_OUTSIDE;
    }}
    for (int i = 0; i < INPUTS; i++) {{
        wanted[i] = -add_weighted(-U0[i], FEEDBACK[i], z, STATES);
        finite &= is_finite(wanted[i]);
    }}
    for (int i = 0; i < INPUTS; i++) {{
        const int below = wanted[i] < LIMITS[i][0], above = wanted[i] > LIMITS[i][1];
        u[i] = !finite ? U0[i] : below ? LIMITS[i][0] : above ? LIMITS[i][1] : wanted[i];
        if (below || above)
            flags |= {upper}_CLIPPED;
    }}
    return finite ? flags : {upper}_NOT_FINITE;
}}
"
    )
}
