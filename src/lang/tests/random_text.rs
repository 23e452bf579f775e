//! Seeded random models: expressions against their values, and damaged files against the promise of an error.

use super::{assert_near, model, right_sides_at};
use crate::api::EXAMPLES;
use crate::lang::Model;

/// An expression with as few brackets as its meaning allows.
struct Written {
    text: String,
    value: f64,
    /// 0 for a sum, 1 for a product, 2 for a sign, 3 for a power, and 4 for what needs no brackets.
    binding: u8,
}

impl Written {
    fn at_least(&self, binding: u8) -> String {
        if self.binding >= binding {
            self.text.clone()
        } else {
            format!("({})", self.text)
        }
    }

    fn random(random: &mut fastrand::Rng, depth: u8, x: &[f64]) -> Self {
        if depth == 0 {
            let entry = random.usize(0..x.len());
            return Self {
                text: format!("x[{}]", entry + 1),
                value: x[entry],
                binding: 4,
            };
        }
        let mut operand = || {
            let depth = random.u8(0..depth);
            Self::random(random, depth, x)
        };
        let (a, b) = (operand(), operand());
        let infix = |sign: &str, binding: u8| {
            format!("{} {sign} {}", a.at_least(binding), b.at_least(binding + 1))
        };
        let (text, value, binding) = match random.u8(0..8) {
            0 => (infix("+", 0), a.value + b.value, 0),
            1 => (infix("-", 0), a.value - b.value, 0),
            2 => (infix("*", 1), a.value * b.value, 1),
            3 => (infix("/", 1), a.value / b.value, 1),
            4 => (infix("\\", 1), b.value / a.value, 1),
            5 => (format!("-{}", a.at_least(2)), -a.value, 2),
            6 => (format!("{}^2", a.at_least(4)), a.value * a.value, 3),
            _ => (format!("[{}, {}][2]", a.text, b.text), b.value, 4),
        };
        Self {
            text,
            value,
            binding,
        }
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    let mut random = fastrand::Rng::with_seed(4);
    let x = [0.7, -1.3, 2.9];
    for _ in 0..500 {
        let written = Written::random(&mut random, 6, &x);
        if written.value.is_finite() {
            let read = model(&format!("state x[3]\nnext(x) = {}", written.text));
            assert_near(&right_sides_at(&read, &x)[..1], &[written.value], 0.0);
        }
    }
}

const SCRAPS: &str = "[ ] ( ) , ; ' \\ .. = ~ + - * / ^ < # 0 -1 2 1e9 0.5 2i [] [1,2] [1,2;3,4] [1]' \
    for in if then else and or not i n q x u sum( diag( norm( \n \n\t θ ² − \u{feff} \
    within delay track keep measure angle estimate param state input let fn der(";

fn damage(text: &str, random: &mut fastrand::Rng) -> String {
    let mut pieces: Vec<&str> = text
        .split_inclusive(|c: char| !c.is_alphanumeric())
        .collect();
    let scraps: Vec<&str> = SCRAPS.split(' ').chain([" "]).collect();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(0..pieces.len());
        let scrap = scraps[random.usize(0..scraps.len())];
        match random.u8(0..4) {
            0 => pieces[at] = "",
            1 => pieces[at] = scrap,
            2 => pieces[at] = pieces[random.usize(0..pieces.len())],
            _ => pieces.insert(at, scrap),
        }
    }
    pieces.concat()
}

#[test]
fn a_damaged_model_is_whole_or_refused_with_a_code_and_a_place() {
    let mut random = fastrand::Rng::with_seed(5);
    let loop_lines = "state q[2] within 1\ninput u delay 1\nparam k = [1, 2] in [0, 3]\nlet y = k'*q\nnext(q) = u\n\
        track y in [0, 1]\nintegral pole 0.5\nmeasure q[i] noise 1 for i in 1..2\nestimate k drift 1\nkeep q within 2\n\
        angle q[1]\nexact q\ndesign lqr Q = [2, 1; 1, 2], R = 1";
    for text in EXAMPLES.iter().map(|it| it.text).chain([loop_lines; 4]) {
        for _ in 0..150 {
            let damaged = damage(text, &mut random);
            match Model::parse("m", &damaged) {
                Ok(read) => assert_eq!(read.scope.variables.len(), read.layout.len(), "{damaged}"),
                Err(error) => {
                    assert!(error.render(false).contains("code: "));
                    for problem in error.problems() {
                        let is_placed =
                            !problem.labels.is_empty() || problem.code == "model::no_state";
                        assert!(
                            is_placed && problem.code.contains("::"),
                            "{problem}\n{damaged}"
                        );
                        assert!(
                            problem
                                .labels
                                .iter()
                                .all(|it| damaged.get(it.span.clone()).is_some())
                        );
                    }
                }
            }
        }
    }
}
