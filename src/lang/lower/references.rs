//! What a name or a call refers to: the model's own definition, or else a built-in one.

use super::arithmetic::entry_by_entry;
use super::array::{Array, Operand, Shape};
use super::builtins::{Builtin, builtin_names};
use super::error::ValueError;
use super::scope::{Function, Meaning, Scope, unknown_name};
use crate::error::{Error, Result, Span};
use crate::expr::Expr;
use crate::lang::syntax::Name;
use crate::wording;

/// The variable of a template's first argument. No model has so many of its own.
pub const FIRST_ARGUMENT: usize = 1 << 30;

pub enum Call {
    Done(Array),
    /// Its body must be walked with these arguments.
    Pending(Function),
}

pub fn value_of(scope: &mut Scope, name: &Name) -> Result<Array> {
    if let Some(array) = scope.value(&name.text) {
        return Ok(array.clone());
    }
    match (scope.has(&name.text), Builtin::named(&name.text)) {
        (false, Some(constant @ Builtin::Constant(_))) => constant.apply(scope, &[]),
        (false, None) => Err(unknown(scope, name)),
        _ => Err(ValueError::FunctionAsValue {
            name: name.text.clone(),
            span: name.span,
        }
        .into()),
    }
}

pub fn call(scope: &mut Scope, name: &Name, arguments: &[Operand], span: Span) -> Result<Call> {
    let function = match scope.meanings.get(&name.text) {
        Some(Meaning::Function(function)) => function.clone(),
        Some(Meaning::Value(array)) => return Err(not_a_function(name, array.shape)),
        None => return call_builtin(scope, name, arguments, span).map(Call::Done),
    };
    if function.arity != arguments.len() {
        let letters = ('a'..='z').take(function.arity).map(String::from);
        return Err(ValueError::ArgumentCount {
            name: name.text.clone(),
            takes: function.arity,
            given: arguments.len(),
            form: wording::join(letters),
            span,
        }
        .into());
    }
    let are_numbers = arguments.iter().all(|it| it.shape() == Shape::Scalar);
    match function.template {
        Some(template) if are_numbers => fill_template(scope, template, arguments).map(Call::Done),
        _ => Ok(Call::Pending(function)),
    }
}

pub fn fill_template(scope: &mut Scope, template: Expr, arguments: &[Operand]) -> Result<Array> {
    entry_by_entry(&mut scope.graph, arguments, |graph, values| {
        Ok(graph.substitute(&[template], FIRST_ARGUMENT, values)?[0])
    })
}

fn call_builtin(
    scope: &mut Scope,
    name: &Name,
    arguments: &[Operand],
    span: Span,
) -> Result<Array> {
    match (Builtin::named(&name.text), name.text.as_str(), arguments) {
        (Some(Builtin::Constant(_)), ..) => Err(not_a_function(name, Shape::Scalar)),
        (Some(builtin), ..) if builtin.arguments().len() == arguments.len() => {
            builtin.apply(scope, arguments)
        }
        (Some(builtin), ..) => Err(ValueError::ArgumentCount {
            name: name.text.clone(),
            takes: builtin.arguments().len(),
            given: arguments.len(),
            form: wording::join(builtin.arguments()),
            span,
        }
        .into()),
        (None, "next", [states]) => equation(scope, "next", &states.array, span),
        (None, "der", [states]) => equation(scope, "der", &states.array, span),
        (None, ..) => Err(unknown(scope, name)),
    }
}

/// `next(x)` or `der(x)` as a value, which only the REPL provides.
fn equation(scope: &Scope, function: &'static str, states: &Array, span: Span) -> Result<Array> {
    let mut entries = Vec::new();
    for &state in states.entries.iter() {
        let label = match scope.variable_index(state) {
            Some(_) => "not an equation that can be used",
            None => "expected a state",
        };
        let right_side = scope.equations.get(&(function, state)).copied();
        entries.push(right_side.ok_or(ValueError::EquationAsValue {
            function,
            label,
            span,
        })?);
    }
    Ok(Array::new(states.shape, entries))
}

fn unknown(scope: &Scope, name: &Name) -> Error {
    let declared: Vec<&str> = scope.names().collect();
    unknown_name(name, &declared, &builtin_names())
}

fn not_a_function(name: &Name, shape: Shape) -> Error {
    let Name { text, span } = name.clone();
    let help = match shape {
        Shape::Scalar => format!("write a product with `*`: `{text}*(…)`"),
        _ => format!(
            "an entry takes square brackets: `{}`",
            shape.entry_name(&text, 0)
        ),
    };
    ValueError::NotAFunction {
        name: text,
        help,
        span,
    }
    .into()
}
