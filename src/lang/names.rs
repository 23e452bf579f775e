//! Gives names their meaning, and lowers formulas into the graph.

use nalgebra::Complex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::habits;
use super::postfix::{Formula, Step};
use super::syntax::{Kind, Name, Statement, parse_expression};
use crate::error::{Error, Result, Span, fault};
use crate::expr::{Binary, Expr, Graph, Node, Unary};
use crate::wording;

#[derive(Debug, Clone, Copy)]
enum Meaning {
    Value(Expr),
    /// The body has its arguments as the variables after the states and inputs.
    Function {
        arity: usize,
        body: Expr,
    },
    Unary(Unary),
    Binary(Binary),
}

/// A graph, and what each name stands for in it.
#[derive(Debug, Clone, Default)]
pub struct Scope {
    pub graph: Graph,
    /// The name of each variable of the graph: the states, the inputs, then the live values.
    pub variables: Vec<String>,
    meanings: FxHashMap<String, Meaning>,
    /// What `next(x)` and `der(x)` mean in an expression, by the function's name and the state.
    pub equations: FxHashMap<(&'static str, Expr), Expr>,
}

/// A value on the stack. Only a constant has an imaginary part.
#[derive(Clone, Copy)]
struct Value {
    real: Expr,
    imaginary: f64,
}

pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    let unary = Unary::ALL
        .iter()
        .filter(|&&op| op != Unary::Neg)
        .map(|op| op.name());
    unary
        .chain(Binary::FUNCTIONS.iter().map(|op| op.name()))
        .chain(["log", "pi"])
}

/// The value of text such as `0.5` or `pi/4`.
pub fn constant(text: &str) -> Result<f64> {
    Scope::default().constant(&parse_expression(text)?)
}

impl Scope {
    /// Lowers every param, `let` and function, each after those that it uses.
    pub fn new(
        statements: &[Statement],
        variables: Vec<String>,
        overrides: &[(String, f64)],
    ) -> Result<Self> {
        let mut scope = Self {
            variables,
            ..Self::default()
        };
        for (index, name) in scope.variables.iter().enumerate() {
            scope
                .meanings
                .insert(name.clone(), Meaning::Value(scope.graph.variable(index)));
        }
        let is_definition = |it: &&Statement| {
            matches!(
                it.kind,
                Kind::Param(..) | Kind::Let(..) | Kind::Function(..)
            )
        };
        let definitions: Vec<_> = statements
            .iter()
            .filter(is_definition)
            .filter_map(|it| Some((it.defines()?, it)))
            .collect();
        let by_name: FxHashMap<&str, &Statement> = definitions
            .iter()
            .map(|(name, it)| (&*name.text, *it))
            .collect();
        for &(root, statement) in &definitions {
            let (mut path, mut on_path) = (Vec::new(), FxHashSet::default());
            let mut entering =
                Some((root, statement)).filter(|_| !scope.meanings.contains_key(&root.text));
            loop {
                if let Some((name, statement)) = entering.take() {
                    if !on_path.insert(&name.text) {
                        return Err(cycle(path.iter().map(|(name, _, _)| *name).collect(), name));
                    }
                    path.push((name, statement, statement.uses().into_iter()));
                }
                let Some((_, statement, uses)) = path.last_mut() else {
                    break;
                };
                match uses.find(|name| {
                    !scope.meanings.contains_key(&name.text) && by_name.contains_key(&*name.text)
                }) {
                    Some(name) => entering = Some((name, by_name[&*name.text])),
                    None => {
                        scope
                            .define(statement, overrides)
                            .map_err(|error| suggest(error, statement, &by_name, &scope))?;
                        path.pop();
                    }
                }
            }
        }
        Ok(scope)
    }

    fn define(&mut self, statement: &Statement, overrides: &[(String, f64)]) -> Result<()> {
        let (name, meaning) = match &statement.kind {
            Kind::Param(name, formula) => {
                let value = match overrides
                    .iter()
                    .rfind(|(overridden, _)| *overridden == name.text)
                {
                    Some(&(_, value)) => self.lower(formula).map(|_| value)?,
                    None => self.constant(formula)?,
                };
                (name, Meaning::Value(self.graph.constant(value)))
            }
            Kind::Let(name, formula) => (name, Meaning::Value(self.lower(formula)?)),
            Kind::Function(name, arguments, formula) => {
                let mut locals = FxHashMap::default();
                for (index, argument) in arguments.iter().enumerate() {
                    if locals
                        .insert(
                            &*argument.text,
                            self.graph.variable(self.variables.len() + index),
                        )
                        .is_some()
                    {
                        return Err(
                            fault!(Model, "two arguments are called `{}`", argument.text)
                                .at(argument.span, "again"),
                        );
                    }
                }
                if let Some(outer) = statement.uses().into_iter().find(|name| self.varies(name)) {
                    return Err(fault!(
                        Model,
                        "a function can use only its arguments and constants"
                    )
                    .at(
                        outer.span,
                        "this depends on a state, an input or a ranged param",
                    )
                    .advise(format!("pass `{}` as an argument", outer.text)));
                }
                (
                    name,
                    Meaning::Function {
                        arity: arguments.len(),
                        body: self.run(formula, &locals, false)?.real,
                    },
                )
            }
            _ => return Ok(()),
        };
        self.meanings.insert(name.text.clone(), meaning);
        Ok(())
    }

    fn varies(&self, name: &Name) -> bool {
        matches!(self.meanings.get(&name.text), Some(&Meaning::Value(value)) if self.graph.as_constant(value).is_none())
    }

    pub fn value_of(&mut self, name: &Name) -> Result<Expr> {
        self.real_step(
            &Step::Name(name.clone()),
            name.span,
            &[],
            &FxHashMap::default(),
        )
    }

    pub fn has(&self, name: &str) -> bool {
        self.meanings.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.meanings.keys().map(String::as_str)
    }

    pub fn lower(&mut self, formula: &Formula) -> Result<Expr> {
        Ok(self.run(formula, &FxHashMap::default(), false)?.real)
    }

    /// A finite constant.
    pub fn constant(&mut self, formula: &Formula) -> Result<f64> {
        Ok(self.number(formula, false, f64::is_finite)?.re)
    }

    /// A constant that may be infinite, for a limit on one side only.
    pub fn bound(&mut self, formula: &Formula) -> Result<f64> {
        Ok(self.number(formula, false, |value| !value.is_nan())?.re)
    }

    pub fn complex_constant(&mut self, formula: &Formula) -> Result<Complex<f64>> {
        self.number(formula, true, f64::is_finite)
    }

    fn number(
        &mut self,
        formula: &Formula,
        complex: bool,
        is_valid: fn(f64) -> bool,
    ) -> Result<Complex<f64>> {
        let value = self.run(formula, &FxHashMap::default(), complex)?;
        let Some(number) = self.as_complex(value) else {
            let mut names = formula
                .steps
                .iter()
                .filter(|(step, _)| matches!(step, Step::Name(name) if self.varies(name)));
            return Err(fault!(Model, "this must be a constant")
                .at(names.next().map_or(formula.span, |(_, span)| *span), "this depends on a state, an input or a ranged param")
                .advise("a constant uses numbers and params; name an expression of the states with `let`"));
        };
        if !is_valid(number.re) || !is_valid(number.im) {
            return Err(fault!(Model, "this constant is not a finite number")
                .at(
                    formula.span,
                    format!("it comes to {}", wording::complex(number)),
                )
                .advise(
                    "look for a division by zero, or a root or logarithm of a negative number",
                ));
        }
        Ok(number)
    }

    fn as_complex(&self, value: Value) -> Option<Complex<f64>> {
        Some(Complex::new(
            self.graph.as_constant(value.real)?,
            value.imaginary,
        ))
    }

    fn run(
        &mut self,
        formula: &Formula,
        locals: &FxHashMap<&str, Expr>,
        complex: bool,
    ) -> Result<Value> {
        let mut stack: Vec<Value> = Vec::new();
        for (step, span) in &formula.steps {
            self.graph.origin = *span;
            let arity = match step {
                Step::Number(_) | Step::Imaginary(_) | Step::Name(_) => 0,
                Step::Negate => 1,
                Step::Binary(_) => 2,
                Step::Branch { .. } => 4,
                Step::Call(_, count) => *count,
            };
            let operands = stack.split_off(stack.len() - arity);
            let value = if matches!(step, Step::Imaginary(_))
                || operands.iter().any(|it| it.imaginary != 0.0)
            {
                let number = self.complex_step(step, &operands).filter(|_| complex).ok_or_else(|| {
                    fault!(Model, "a complex number cannot be used here")
                        .at(*span, "complex")
                        .advise("only poles are complex, and only with + - * / ^ and exp; for a product, write `2*i`")
                })?;
                Value {
                    real: self.graph.constant(number.re),
                    imaginary: number.im,
                }
            } else {
                let operands: Vec<Expr> = operands.iter().map(|operand| operand.real).collect();
                Value {
                    real: self.real_step(step, *span, &operands, locals)?,
                    imaginary: 0.0,
                }
            };
            stack.push(value);
        }
        self.graph.charge(formula.steps.len())?;
        Ok(stack[0])
    }

    fn complex_step(&self, step: &Step, operands: &[Value]) -> Option<Complex<f64>> {
        let operands: Vec<_> = operands
            .iter()
            .map(|&operand| self.as_complex(operand))
            .collect::<Option<_>>()?;
        Some(match (step, &operands[..]) {
            (Step::Imaginary(value), _) => Complex::new(0.0, *value),
            (Step::Negate, [a]) => -a,
            (Step::Binary(Binary::Add), [a, b]) => a + b,
            (Step::Binary(Binary::Sub), [a, b]) => a - b,
            (Step::Binary(Binary::Mul), [a, b]) => a * b,
            (Step::Binary(Binary::Div), [a, b]) => a / b,
            (Step::Binary(Binary::Pow), [a, b]) => a.powc(*b),
            (Step::Call(name, _), [a])
                if name.text == "exp" && !self.meanings.contains_key("exp") =>
            {
                a.exp()
            }
            _ => return None,
        })
    }

    fn real_step(
        &mut self,
        step: &Step,
        span: Span,
        operands: &[Expr],
        locals: &FxHashMap<&str, Expr>,
    ) -> Result<Expr> {
        Ok(match step {
            Step::Number(value) | Step::Imaginary(value) => self.graph.constant(*value),
            Step::Negate => self.graph.neg(operands[0]),
            Step::Binary(op) => self.graph.binary(*op, operands[0], operands[1]),
            Step::Branch {
                comparison,
                mirrored,
            } => {
                let (low, high) = (
                    operands[usize::from(*mirrored)],
                    operands[usize::from(!mirrored)],
                );
                let condition = self.graph.binary(*comparison, low, high);
                self.graph.select(condition, operands[2], operands[3])
            }
            Step::Name(name) => match self.meaning(name, locals)? {
                Meaning::Value(value) => value,
                _ => {
                    return Err(fault!(Model, "`{}` is a function", name.text)
                        .at(span, "used as a value")
                        .advise(format!("call it with brackets: `{}(…)`", name.text)));
                }
            },
            Step::Call(name, _) => self.call(name, span, operands, locals)?,
        })
    }

    fn call(
        &mut self,
        name: &Name,
        span: Span,
        arguments: &[Expr],
        locals: &FxHashMap<&str, Expr>,
    ) -> Result<Expr> {
        if let ([state], false) = (arguments, self.meanings.contains_key(&name.text))
            && let Some(function) = ["next", "der"]
                .into_iter()
                .find(|function| *function == name.text)
        {
            return self
                .equations
                .get(&(function, *state))
                .copied()
                .ok_or_else(|| {
                    let is_variable = matches!(self.graph.node(*state), Node::Var(_));
                    fault!(Model, "`{function}` has no value here")
                        .at(
                            span,
                            if is_variable {
                                "not an equation that can be used"
                            } else {
                                "expected a state"
                            },
                        )
                        .advise("to share a right side between equations, name it with `let`")
                });
        }
        let arity = match (self.meaning(name, locals)?, arguments) {
            (Meaning::Unary(op), &[a]) => return Ok(self.graph.unary(op, a)),
            (Meaning::Binary(op), &[a, b]) => return Ok(self.graph.binary(op, a, b)),
            (Meaning::Function { arity, body }, _) if arity == arguments.len() => {
                return Ok(self
                    .graph
                    .substitute(&[body], self.variables.len(), arguments)?[0]);
            }
            (Meaning::Value(_), _) => {
                return Err(fault!(Model, "`{}` is not a function", name.text)
                    .at(name.span, "this is a value")
                    .advise(format!("write a product with `*`: `{}*(…)`", name.text)));
            }
            (Meaning::Unary(_), _) => 1,
            (Meaning::Binary(_), _) => 2,
            (Meaning::Function { arity, .. }, _) => arity,
        };
        let placeholders = wording::join(
            (0..arity.min(26)).map(|index| char::from(b'a' + index as u8).to_string()),
        );
        Err(fault!(
            Model,
            "`{}` takes {}",
            name.text,
            wording::count(arity, "argument")
        )
        .at(span, format!("given {}", arguments.len()))
        .advise(format!("write `{}({placeholders})`", name.text)))
    }

    fn meaning(&mut self, name: &Name, locals: &FxHashMap<&str, Expr>) -> Result<Meaning> {
        let text = name.text.as_str();
        let declared = locals
            .get(text)
            .map(|&value| Meaning::Value(value))
            .or(self.meanings.get(text).copied());
        let builtin = || match text {
            "pi" => Some(Meaning::Value(self.graph.constant(std::f64::consts::PI))),
            "log" => Some(Meaning::Unary(Unary::Ln)),
            _ => (Unary::ALL
                .iter()
                .find(|op| op.name() == text)
                .map(|&op| Meaning::Unary(op)))
            .or(Binary::FUNCTIONS
                .iter()
                .find(|op| op.name() == text)
                .map(|&op| Meaning::Binary(op))),
        };
        declared
            .or_else(builtin)
            .ok_or_else(|| unknown_name(name, self.names().chain(locals.keys().copied())))
    }
}

pub fn unknown_name<'a>(name: &Name, declared: impl Iterator<Item = &'a str>) -> Error {
    let declared: Vec<&str> = declared.collect();
    let other_case = declared
        .iter()
        .copied()
        .filter(|it| it.to_lowercase() == name.text.to_lowercase())
        .min();
    let suggestion = |candidate: &str| format!("did you mean `{candidate}`?");
    let help = other_case
        .map(suggestion)
        .or_else(|| habits::foreign_name(&name.text))
        .or_else(|| wording::near_miss(&name.text, declared).map(suggestion))
        .or_else(|| wording::near_miss(&name.text, builtin_names()).map(suggestion));
    fault!(Model, "unknown name `{}`", name.text)
        .at(name.span, "not declared")
        .advise(help.unwrap_or("declare it with `param`, `state`, `input`, `let` or `fn`".into()))
}

/// Looks again for a near miss, among the definitions that are not yet lowered too.
fn suggest(
    error: Error,
    statement: &Statement,
    definitions: &FxHashMap<&str, &Statement>,
    scope: &Scope,
) -> Error {
    let arguments = if let Kind::Function(_, arguments, _) = &statement.kind {
        &arguments[..]
    } else {
        &[]
    };
    let is_known = |name: &str| {
        scope.meanings.contains_key(name) || builtin_names().any(|builtin| builtin == name)
    };
    let declared = definitions
        .keys()
        .copied()
        .chain(scope.names())
        .chain(arguments.iter().map(|it| &*it.text));
    statement
        .uses()
        .into_iter()
        .find(|name| !is_known(&name.text))
        .map_or(error, |name| unknown_name(name, declared))
}

fn cycle(path: Vec<&Name>, again: &Name) -> Error {
    let mut names: Vec<&str> = path
        .iter()
        .map(|name| &*name.text)
        .skip_while(|name| *name != again.text)
        .collect();
    if names.len() > 8 {
        names.splice(4..names.len() - 3, ["…"]);
    }
    fault!(
        Model,
        "`{0}` is defined in terms of itself: {1} → {0}",
        again.text,
        names.join(" → ")
    )
    .at(again.span, "this closes the cycle")
    .advise("a definition cannot use itself; a value that has memory is a `state`")
}
