//! Expressions as text of the language, with few brackets, that parses back to the same value.

use rustc_hash::{FxHashMap, FxHashSet};

use self::Level::{Atom, Conditional, Negation, Power, Product, Sum};
use self::Piece::Part;
use super::{Binary, Curve, Expr, Graph, Node, Unary, print_table};
use crate::wording;

/// A shared part with more nodes than this is printed once, as a `let`.
const REPEATED_SIZE: usize = 12;
/// So is a part that nests deeper than this, which keeps the text within what the parser takes.
const DEPTH: usize = 60;

/// The text of some expressions, and of the `let` statements that they use.
pub struct Printed {
    pub lets: Vec<String>,
    pub roots: Vec<String>,
}

const SUMS: [Binary; 2] = [Binary::Add, Binary::Sub];
const PRODUCTS: [Binary; 2] = [Binary::Mul, Binary::Div];

/// How tightly an expression binds, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Conditional,
    Sum,
    Product,
    Negation,
    Power,
    Atom,
}

/// A stretch of text, or a part that has yet to become text.
enum Piece {
    Text(String),
    /// A part, in brackets if it binds less tightly than the level.
    Part(Expr, Level),
}

/// How large the text of a part is, in nodes.
#[derive(Clone, Copy)]
struct Extent {
    size: usize,
    depth: usize,
}

impl Extent {
    const ATOM: Self = Self { size: 1, depth: 0 };
}

struct Printer<'a> {
    graph: &'a Graph,
    variables: &'a [String],
    /// The parts that have a `let`.
    names: FxHashMap<Expr, String>,
}

impl Graph {
    /// `is_taken` tells which names the `let`s must avoid.
    pub fn print(
        &self,
        roots: &[Expr],
        variables: &[String],
        is_taken: impl Fn(&str) -> bool,
    ) -> Printed {
        let order = self.reachable(roots);
        let uses = self.count_uses(&order, roots);
        let must_be_named = self.arguments_of_table_derivatives(&order);
        let mut printer = Printer {
            graph: self,
            variables,
            names: FxHashMap::default(),
        };
        let mut fresh_names = (1..)
            .map(|number| format!("t{number}"))
            .filter(|name| !is_taken(name));
        let mut extents: FxHashMap<Expr, Extent> = FxHashMap::default();
        let mut lets = Vec::new();
        for expr in order {
            let node = self.node(expr);
            let mut extent = Extent::ATOM;
            for operand in node.operands() {
                extent.size += extents[&operand].size;
                extent.depth = extent.depth.max(extents[&operand].depth + 1);
            }
            if let Node::Lookup(curve, _) = node {
                extent.size += 2 * self.table(curve).knots().len();
            }
            let is_condition = matches!(node, Node::Binary(Binary::Less | Binary::LessEq, ..));
            let is_repeated = uses[&expr] > 1 && extent.size > REPEATED_SIZE;
            let is_unwieldy = !is_condition && (is_repeated || extent.depth > DEPTH);
            if is_unwieldy || must_be_named.contains(&expr) {
                let name = fresh_names.next().unwrap_or_default();
                lets.push(format!("let {name} = {}", printer.text(expr)));
                printer.names.insert(expr, name);
                extent = Extent::ATOM;
            }
            extents.insert(expr, extent);
        }
        Printed {
            lets,
            roots: roots.iter().map(|&root| printer.text(root)).collect(),
        }
    }

    /// These are printed in every piece of the table, so each must be a variable or a `let`.
    fn arguments_of_table_derivatives(&self, nodes: &[Expr]) -> FxHashSet<Expr> {
        let argument = |&expr: &Expr| match self.node(expr) {
            Node::Lookup(curve, x) if curve.derivative > 0 => Some(x),
            _ => None,
        };
        let is_compound = |&x: &Expr| !matches!(self.node(x), Node::Var(_));
        nodes
            .iter()
            .filter_map(argument)
            .filter(is_compound)
            .collect()
    }
}

fn text(text: impl Into<String>) -> Piece {
    Piece::Text(text.into())
}

/// The text of one node, with its operands still to be printed.
struct Phrase {
    level: Level,
    pieces: Vec<Piece>,
}

impl Phrase {
    fn new(level: Level, pieces: impl Into<Vec<Piece>>) -> Self {
        Self {
            level,
            pieces: pieces.into(),
        }
    }

    fn number(value: f64) -> Self {
        match value {
            _ if value.is_nan() => Self::new(Product, [text("0/0")]),
            f64::INFINITY => Self::new(Product, [text("1/0")]),
            f64::NEG_INFINITY => Self::new(Product, [text("-1/0")]),
            _ if value.is_sign_negative() => Self::new(Negation, [text(wording::exact(value))]),
            _ => Self::new(Atom, [text(wording::exact(value))]),
        }
    }

    fn call(function: &str, arguments: impl IntoIterator<Item = Piece>) -> Self {
        let mut pieces = vec![text(function)];
        for (index, argument) in arguments.into_iter().enumerate() {
            pieces.push(text(if index == 0 { "(" } else { ", " }));
            pieces.push(argument);
        }
        pieces.push(text(")"));
        Self::new(Atom, pieces)
    }
}

impl Printer<'_> {
    fn text(&self, root: Expr) -> String {
        let mut out = String::new();
        // A stack, with the next piece on top.
        let mut pending = vec![Part(root, Conditional)];
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Text(text) => out += &text,
                Part(expr, least) => {
                    let phrase = self.phrase(expr);
                    if phrase.level < least {
                        out.push('(');
                        pending.push(text(")"));
                    }
                    pending.extend(phrase.pieces.into_iter().rev());
                }
            }
        }
        out
    }

    /// The node behind `expr`, unless it is printed by name.
    fn visible(&self, expr: Expr) -> Option<Node> {
        (!self.names.contains_key(&expr)).then(|| self.graph.node(expr))
    }

    fn is_one_of(&self, expr: Expr, ops: [Binary; 2]) -> bool {
        matches!(self.visible(expr), Some(Node::Binary(op, ..)) if ops.contains(&op))
    }

    fn phrase(&self, expr: Expr) -> Phrase {
        let Some(node) = self.visible(expr) else {
            return Phrase::new(Atom, [text(&self.names[&expr])]);
        };
        match node {
            Node::Const(bits) => Phrase::number(f64::from_bits(bits)),
            Node::Var(index) => Phrase::new(Atom, [text(&self.variables[index as usize])]),
            // -a*b reads as (-a)*b, which has the same value.
            Node::Unary(Unary::Neg, a) if self.is_one_of(a, PRODUCTS) => {
                Phrase::new(Product, [text("-"), Part(a, Product)])
            }
            Node::Unary(Unary::Neg, a) => Phrase::new(Negation, [text("-"), Part(a, Power)]),
            Node::Unary(op, a) => Phrase::call(op.name(), [Part(a, Conditional)]),
            Node::Binary(Binary::Less | Binary::LessEq, ..) => {
                self.conditional(expr, text("1"), text("0"))
            }
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => {
                self.conditional(condition, Part(a, Sum), Part(b, Conditional))
            }
            Node::Lookup(curve, x) => self.lookup(curve, x),
        }
    }

    /// The operands of + and * change places where that saves brackets.
    fn binary(&self, op: Binary, a: Expr, b: Expr) -> Phrase {
        let only_second_is = |ops: [Binary; 2]| self.is_one_of(b, ops) && !self.is_one_of(a, ops);
        match op {
            Binary::Add if only_second_is(SUMS) => self.sum(b, op, a),
            Binary::Add | Binary::Sub => self.sum(a, op, b),
            Binary::Mul if only_second_is(PRODUCTS) => {
                Phrase::new(Product, [Part(b, Product), text("*"), Part(a, Power)])
            }
            Binary::Mul | Binary::Div => Phrase::new(
                Product,
                [Part(a, Product), text(op.name()), Part(b, Negation)],
            ),
            Binary::Pow => Phrase::new(Power, [Part(a, Atom), text("^"), Part(b, Negation)]),
            _ => Phrase::call(op.name(), [Part(a, Conditional), Part(b, Conditional)]),
        }
    }

    /// A negative constant at the head of the second term gives its sign to the operator: a - 2*x, not a + -2*x.
    fn sum(&self, a: Expr, op: Binary, b: Expr) -> Phrase {
        let (head, tail) = match self.visible(b) {
            Some(Node::Binary(op @ (Binary::Mul | Binary::Div), head, rest)) => {
                (head, vec![text(op.name()), Part(rest, Negation)])
            }
            _ => (b, Vec::new()),
        };
        let mut pieces = vec![Part(a, Sum)];
        match self.graph.as_constant(head) {
            Some(value) if value < 0.0 => {
                pieces.push(text(if op == Binary::Sub { " + " } else { " - " }));
                pieces.extend(Phrase::number(-value).pieces);
                pieces.extend(tail);
            }
            _ => pieces.extend([text(format!(" {} ", op.name())), Part(b, Product)]),
        }
        Phrase::new(Sum, pieces)
    }

    fn conditional(&self, condition: Expr, then: Piece, otherwise: Piece) -> Phrase {
        let mut pieces = vec![text("if ")];
        match self.graph.node(condition) {
            Node::Binary(op @ (Binary::Less | Binary::LessEq), a, b) => {
                let sign = format!(" {} ", op.name());
                if self.graph.as_constant(a).is_some() {
                    // x > 0 reads better than 0 < x.
                    pieces.extend([Part(b, Sum), text(sign.replace('<', ">")), Part(a, Sum)]);
                } else {
                    pieces.extend([Part(a, Sum), text(sign), Part(b, Sum)]);
                }
            }
            _ => pieces.extend([Part(condition, Sum), text(" > 0")]),
        }
        pieces.extend([text(" then "), then, text(" else "), otherwise]);
        Phrase::new(Conditional, pieces)
    }

    fn lookup(&self, curve: Curve, x: Expr) -> Phrase {
        let table = self.graph.table(curve);
        if curve.derivative == 0 {
            let points = text(print_table::points(table));
            return Phrase::call(table.name(), [Part(x, Conditional), points]);
        }
        let choice = print_table::derivative(table, curve.derivative, &self.text(x));
        Phrase::new(Conditional, [text(choice)])
    }
}
