//! A solve that falls short of its box names the cause and the place, which these plants have in closed form.

use crate::{Desk, bundled};

/// A series is quick, and the causes are the same for every method.
fn cause_of(model: &str) -> String {
    let solution = Desk::with(model)
        .solve("--method series --order 6 --tol 1e-4")
        .exits(3)
        .json();
    solution["cause"].as_str().unwrap().into()
}

#[track_caller]
fn assert_names(cause: &str, expected: &str) {
    assert!(cause.contains(expected), "{cause}");
}

#[test]
fn an_input_whose_effect_passes_through_zero_is_named_with_the_place() {
    let cause = cause_of(
        "state x = 0 within 1\nstate v within 1\ninput u\nnext(x) = x + 0.1*v\n\
         next(v) = v + 0.1*(x + (0.6 - x)*u)\ndesign poles [0.7, 0.8]",
    );
    assert_names(&cause, "`u` loses its hold on `v` near x = 0.6,");
}

#[test]
fn a_hold_that_is_lost_further_down_the_chain_is_found() {
    let cause = cause_of(
        "state x = 0 within 1\nstate v within 1\ninput u\nnext(x) = x + 0.1*(v - v^2)\n\
         next(v) = v + 0.1*u\ndesign poles [0.7, 0.8]",
    );
    assert_names(&cause, "`u` loses its hold on `x` near v = 0.5,");
}

#[test]
fn two_inputs_lose_their_hold_only_where_both_do() {
    let cause = cause_of(
        "state a = 0 within 1\nstate b = 0.5 within 1\nstate w = 0 within 1\ninput p\ninput q\n\
         next(a) = 0.9*a + p\nnext(b) = 0.5 + 0.8*(b - 0.5) + q\n\
         next(w) = w + 0.2*((0.7 - a)*b - 0.35)\ndesign poles [0.5, 0.55, 0.85]",
    );
    assert_names(
        &cause,
        "the inputs lose their hold on `w` near a = 0.7, b = 0,",
    );
}

#[test]
fn a_kink_is_quoted_with_the_place() {
    let cause = cause_of(
        "state x = 0 within 1\ninput u\nnext(x) = 1.1*x + u - max(0, x - 0.4)\ndesign poles [0.5]",
    );
    assert_names(
        &cause,
        "`max(0, x - 0.4)` has a kink or a jump near x = 0.4,",
    );
}

#[test]
fn a_smooth_plant_that_keeps_its_hold_is_not_blamed() {
    assert_names(
        &cause_of(&bundled("cartpole")),
        "a series of order 6 is too short",
    );
}

#[test]
fn a_jump_at_rest_still_gets_a_map_that_fits_the_whole_box() {
    let valve = "state h = 1 within 0.5\nstate q within 0.3\ninput u\n\
                 der(h) = q - 0.3*(sqrt(h) - 1)\nder(q) = -q + u*sqrt(2 - 0.5*sign(u)*h) + q^2\n\
                 sample 0.1\ndesign poles [-1.5, -2.2]";
    let solution = Desk::with(valve).solve("--hidden 5,5").exits(3).json();
    let [ours, linear] =
        ["full_residual", "linear_residual"].map(|key| solution[key].as_f64().unwrap());
    assert!(ours < linear / 10.0, "{solution}");
    assert_names(
        solution["cause"].as_str().unwrap(),
        "`sign(u)` has a kink or a jump",
    );
}
