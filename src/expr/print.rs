//! Expressions as text of the language, with few brackets, that parses back to the same value.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Expr, Graph, Node, Unary, print_table};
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

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Conditional,
    Sum,
    Product,
    Negation,
    Power,
    Atom,
}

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
        nodes.iter().filter_map(argument).filter(is_compound).collect()
    }
}

fn text(text: impl Into<String>) -> Piece {
    Piece::Text(text.into())
}

fn number(value: f64) -> (Level, String) {
    match value {
        _ if value.is_nan() => (Level::Product, "0/0".into()),
        f64::INFINITY => (Level::Product, "1/0".into()),
        f64::NEG_INFINITY => (Level::Product, "-1/0".into()),
        _ if value.is_sign_negative() => (Level::Negation, wording::exact(value)),
        _ => (Level::Atom, wording::exact(value)),
    }
}

impl Printer<'_> {
    fn text(&self, root: Expr) -> String {
        let (mut out, mut pending) = (String::new(), vec![Piece::Part(root, Level::Conditional)]);
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Text(text) => out += &text,
                Piece::Part(expr, least) => {
                    let (level, pieces) = self.pieces(expr);
                    if level < least {
                        out.push('(');
                        pending.push(text(")"));
                    }
                    pending.extend(pieces.into_iter().rev());
                }
            }
        }
        out
    }

    /// The node behind `expr`, unless it is printed by name.
    fn visible(&self, expr: Expr) -> Option<Node> {
        (!self.names.contains_key(&expr)).then(|| self.graph.node(expr))
    }

    fn is(&self, expr: Expr, ops: [Binary; 2]) -> bool {
        matches!(self.visible(expr), Some(Node::Binary(op, ..)) if ops.contains(&op))
    }

    fn pieces(&self, expr: Expr) -> (Level, Vec<Piece>) {
        use Level::{Atom, Conditional, Negation, Power, Product, Sum};
        use Piece::Part;
        const SUMS: [Binary; 2] = [Binary::Add, Binary::Sub];
        const PRODUCTS: [Binary; 2] = [Binary::Mul, Binary::Div];
        let Some(node) = self.visible(expr) else {
            return (Atom, vec![text(&self.names[&expr])]);
        };
        match node {
            Node::Const(bits) => {
                let (level, digits) = number(f64::from_bits(bits));
                (level, vec![text(digits)])
            }
            Node::Var(index) => (Atom, vec![text(&self.variables[index as usize])]),
            // -a*b reads as (-a)*b, which has the same value.
            Node::Unary(Unary::Neg, a) if self.is(a, PRODUCTS) => {
                (Product, vec![text("-"), Part(a, Product)])
            }
            Node::Unary(Unary::Neg, a) => (Negation, vec![text("-"), Part(a, Power)]),
            Node::Unary(op, a) => (
                Atom,
                vec![
                    text(format!("{}(", op.name())),
                    Part(a, Conditional),
                    text(")"),
                ],
            ),
            Node::Binary(Binary::Add, a, b) if self.is(b, SUMS) && !self.is(a, SUMS) => {
                self.sum(b, false, a)
            }
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                self.sum(a, op == Binary::Sub, b)
            }
            Node::Binary(Binary::Mul, a, b) if self.is(b, PRODUCTS) && !self.is(a, PRODUCTS) => {
                (Product, vec![Part(b, Product), text("*"), Part(a, Power)])
            }
            Node::Binary(op @ (Binary::Mul | Binary::Div), a, b) => (
                Product,
                vec![Part(a, Product), text(op.name()), Part(b, Negation)],
            ),
            Node::Binary(Binary::Pow, a, b) => {
                (Power, vec![Part(a, Atom), text("^"), Part(b, Negation)])
            }
            Node::Binary(Binary::Less | Binary::LessEq, ..) => {
                self.conditional(expr, text("1"), text("0"))
            }
            Node::Binary(op, a, b) => {
                let open = text(format!("{}(", op.name()));
                (
                    Atom,
                    vec![
                        open,
                        Part(a, Conditional),
                        text(", "),
                        Part(b, Conditional),
                        text(")"),
                    ],
                )
            }
            Node::Select(condition, a, b) => {
                self.conditional(condition, Part(a, Sum), Part(b, Conditional))
            }
            Node::Lookup(curve, x) => {
                let table = self.graph.table(curve);
                if curve.derivative > 0 {
                    let choice = print_table::derivative(table, curve.derivative, &self.text(x));
                    return (Conditional, vec![text(choice)]);
                }
                let open = text(format!("{}(", table.name()));
                let close = text(format!(", {})", print_table::points(table)));
                (Atom, vec![open, Part(x, Conditional), close])
            }
        }
    }

    /// A negative constant at the head of the second term gives its sign to the operator.
    fn sum(&self, a: Expr, subtract: bool, b: Expr) -> (Level, Vec<Piece>) {
        let (head, tail) = match self.visible(b) {
            Some(Node::Binary(op @ (Binary::Mul | Binary::Div), head, rest)) => {
                (head, Some((op, rest)))
            }
            _ => (b, None),
        };
        let negative = self.graph.as_constant(head).filter(|&value| value < 0.0);
        let sign = text(if subtract == negative.is_some() {
            " + "
        } else {
            " - "
        });
        let mut pieces = vec![Piece::Part(a, Level::Sum), sign];
        match negative {
            Some(value) => {
                pieces.push(text(number(-value).1));
                pieces.extend(
                    tail.into_iter().flat_map(|(op, rest)| {
                        [text(op.name()), Piece::Part(rest, Level::Negation)]
                    }),
                );
            }
            None => pieces.push(Piece::Part(b, Level::Product)),
        }
        (Level::Sum, pieces)
    }

    fn conditional(&self, condition: Expr, then: Piece, otherwise: Piece) -> (Level, Vec<Piece>) {
        let test = match self.graph.node(condition) {
            Node::Binary(op @ (Binary::Less | Binary::LessEq), a, b) => {
                let (a, sign, b) = match self.graph.as_constant(a) {
                    Some(_) => (b, op.name().replace('<', ">"), a),
                    None => (a, op.name().to_owned(), b),
                };
                vec![
                    Piece::Part(a, Level::Sum),
                    text(format!(" {sign} ")),
                    Piece::Part(b, Level::Sum),
                ]
            }
            _ => vec![Piece::Part(condition, Level::Sum), text(" > 0")],
        };
        let branches = [text(" then "), then, text(" else "), otherwise];
        (
            Level::Conditional,
            [text("if ")]
                .into_iter()
                .chain(test)
                .chain(branches)
                .collect(),
        )
    }
}
