//! Every freestanding function against libm, in both precisions.

use fastrand::Rng;

use super::Function;
use crate::diagram::Precision;
use crate::export::recorder::{Library, Recorder, replay};
use crate::expr::{Binary, Unary};
use crate::kernel::Program;

const PRECISIONS: [Precision; 2] = [Precision::Single, Precision::Double];
/// The error that is allowed, as a multiple of the precision's epsilon.
const EPSILONS: f64 = 4.0;

fn inlined(function: Function, precision: Precision) -> Program {
    let recorder = Recorder::new(precision);
    let inputs = [recorder.input(0), recorder.input(1)];
    let outputs = recorder.inline(&function.program(precision), &inputs, Library::Freestanding);
    recorder.finish(outputs)
}

/// The special values, ordinary ones, and some of every magnitude.
fn arguments(precision: Precision, count: usize) -> Vec<f64> {
    let mut random = Rng::with_seed(2);
    let mut sizes = vec![
        0.0,
        0.5,
        1.0,
        2.0,
        3.0,
        f64::INFINITY,
        precision.largest(),
        precision.with_bits(3),
    ];
    for _ in 0..count {
        let any = precision.with_bits(random.u64(..)).abs();
        sizes.extend([random.f64(), 10.0 * random.f64(), 800.0 * random.f64(), any]);
    }
    sizes.retain(|size| !size.is_nan());
    sizes
        .iter()
        .flat_map(|&size| [size, -size])
        .map(|it| precision.round(it))
        .collect()
}

fn is_near(found: f64, exact: f64, precision: Precision, epsilons: f64) -> bool {
    let epsilon = precision.pick(f32::EPSILON.into(), f64::EPSILON);
    let allowed = epsilons * (epsilon * exact.abs() + precision.with_bits(1));
    let expected = precision.round(exact);
    found == expected
        || (found.is_nan() && exact.is_nan())
        || (expected.is_finite() && (found - exact).abs() <= allowed)
}

#[test]
fn functions_of_one_argument_agree_with_libm() {
    let spelled_out = [Unary::Neg, Unary::Sign, Unary::Sigmoid, Unary::Sinc];
    for precision in PRECISIONS {
        for &op in Unary::ALL.iter().filter(|op| !spelled_out.contains(op)) {
            let program = inlined(Function::Unary(op), precision);
            let is_circular = matches!(op, Unary::Sin | Unary::Cos | Unary::Tan);
            for x in arguments(precision, 500).into_iter().chain([f64::NAN]) {
                if is_circular && x.is_finite() && x.abs() > precision.pick(6e3, 1e6) {
                    continue;
                }
                let found = replay(&program, precision, &[x, 0.0])[0];
                let exact = op.apply(x);
                assert!(
                    is_near(found, exact, precision, EPSILONS),
                    "{precision:?} {op:?}({x:e}) = {found:e}, not {exact:e}"
                );
            }
        }
    }
}

#[test]
fn a_large_angle_is_as_accurate_as_its_own_rounding_or_else_nan() {
    for precision in PRECISIONS {
        let program = inlined(Function::Unary(Unary::Sin), precision);
        let epsilon = precision.pick(f32::EPSILON.into(), f64::EPSILON);
        for x in arguments(precision, 2000)
            .into_iter()
            .filter(|x| x.abs() > 1.0)
        {
            let found = replay(&program, precision, &[x, 0.0])[0];
            let rounding = epsilon * x.abs();
            assert_eq!(found.is_nan(), rounding >= 0.25, "{x:e}");
            assert!(
                found.is_nan() || (found - x.sin()).abs() <= 2.0 * rounding,
                "{x:e}"
            );
        }
    }
}

#[test]
fn functions_of_two_arguments_agree_with_libm() {
    for precision in PRECISIONS {
        let arguments = arguments(precision, 12);
        for op in [Binary::Pow, Binary::Hypot, Binary::Atan2] {
            let program = inlined(Function::Binary(op), precision);
            for &a in &arguments {
                for &b in &arguments {
                    let mut found = replay(&program, precision, &[a, b])[0];
                    let mut exact = op.apply(a, b);
                    let mut epsilons = EPSILONS;
                    if op == Binary::Pow {
                        exact = a.powf(b);
                        epsilons += 2.0 * exact.abs().ln().abs().min(1e3);
                        // That error can carry a power of the largest size over the edge.
                        if exact.abs() == precision.largest() {
                            found = found.clamp(-exact.abs(), exact.abs());
                        }
                    }
                    assert!(
                        is_near(found, exact, precision, epsilons),
                        "{precision:?} {op:?}({a:e}, {b:e}) = {found:e}, not {exact:e}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_remainder_is_right_to_a_rounding_of_the_divisor() {
    let mut random = Rng::with_seed(3);
    for precision in PRECISIONS {
        let program = inlined(Function::Binary(Binary::Mod), precision);
        let epsilon = precision.pick(f32::EPSILON.into(), f64::EPSILON);
        for _ in 0..2000 {
            let b = precision.round(20.0 * random.f64() - 10.0);
            let a = precision.round(b * (4000.0 * random.f64() - 2000.0));
            let found = replay(&program, precision, &[a, b])[0];
            let error = Binary::Mod.apply(found, b) - Binary::Mod.apply(a, b);
            assert!(
                found.abs() < b.abs() && error.abs() <= epsilon * b.abs(),
                "{a} by {b}"
            );
        }
    }
}
