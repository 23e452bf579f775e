//! What the loop achieves, with the exported C in it.

use super::bench::{Bench, Sample, Scenario};
use super::{SQUARE, with_lines};
use crate::{assert_near, numbers};

const CLIPPED: u8 = 2;
const NOT_FINITE: u8 = 4;
/// A tolerance that is reached quickly. The integral removes what a rough law leaves, too.
const ROUGH: f64 = 1e-2;

/// The largest final offset of the first state, as a fraction of the step to it from the nominal equilibrium.
fn worst_offset(bench: &Bench, set_points: &[f64]) -> f64 {
    let offset = |&set_point: &f64| {
        let run = bench.run(&Scenario {
            first_printed: 2990,
            ..Scenario::toward(set_point, 3000)
        });
        let error = largest(run.iter().map(|sample| sample.x[0] - set_point));
        error / (set_point - bench.x0[0]).abs()
    };
    largest(set_points.iter().map(offset))
}

/// The largest magnitude. NaN is the largest of all.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|it| it * it).sum::<f64>() / count).sqrt()
}

/// The samples until the first state stays within 2% of its first distance from the set point.
fn settling_time(run: &[Sample], set_point: f64) -> usize {
    let band = 0.02 * (run[0].x[0] - set_point).abs();
    let last_outside = run
        .iter()
        .rposition(|it| (it.x[0] - set_point).abs() > band);
    assert!(last_outside < Some(run.len() / 2), "it does not settle");
    last_outside.unwrap() + 1
}

/// The first and the last set point are the ends of the range.
fn leaves_no_offset(bench: &Bench, mismatch: &str, set_points: &[f64]) {
    bench.set_plant(&format!("--set {mismatch}"));
    let offset = worst_offset(bench, set_points);
    println!("offset with {mismatch}: {offset:.0e} of the step");
    assert!(offset < 1e-6, "{offset}");
}

/// The plant is blocked at `from`, so that the input stays on a limit.
fn does_not_wind_up(bench: &Bench, from: &[f64], set_point: f64) {
    let fresh = Scenario {
        from: Some(from.to_vec()),
        ..Scenario::toward(set_point, 1000)
    };
    let blocked = bench.run(&Scenario {
        held: 500,
        steps: 1500,
        ..fresh.clone()
    });
    let (against_limit, released) = blocked.split_at(500);
    assert!(
        against_limit[100..]
            .iter()
            .all(|it| it.flags & CLIPPED != 0)
    );
    let after_limit = settling_time(released, set_point);
    let from_fresh = settling_time(&bench.run(&fresh), set_point);
    println!("settles in {after_limit} samples after a limit, {from_fresh} with fresh memory");
    assert!(after_limit as f64 <= 1.5 * from_fresh as f64);
}

#[test]
fn the_reactor_ends_on_its_set_point() {
    let bench = Bench::solved_to(&with_lines("cstr_track", "integral"), ROUGH);
    leaves_no_offset(&bench, "UA=4.8e4", &[0.35, 0.6, 0.75]);
}

#[test]
fn the_ball_ends_on_its_set_point() {
    for lines in ["integral", "integral\nmeasure d noise 1e-6"] {
        let bench = Bench::solved_to(&with_lines("maglev_track", lines), ROUGH);
        leaves_no_offset(&bench, "m=0.84", &[0.005, 0.009, 0.011]);
    }
}

#[test]
fn the_pendulum_ends_on_its_set_point_and_does_not_wind_up() {
    for lines in ["integral", "integral\nmeasure theta noise 0.001"] {
        let model = with_lines("pendulum_track", lines).replace("[-25, 25]", "[-9, 9]");
        let bench = Bench::new(&model);
        does_not_wind_up(&bench, &[1.0, 0.0], -0.5);
        leaves_no_offset(&bench, "m=1.3", &[-1.5, 0.7, 1.5]);
    }
}

#[test]
fn a_set_point_without_a_range_is_held_too() {
    let model = SQUARE.replace("track x in [-0.2, 0.2]", "track x\nintegral");
    let bench = Bench::new(&model);
    bench.set_plant("--set load=0.03");
    let run = bench.run(&Scenario {
        steps: 300,
        ..Scenario::default()
    });
    assert!(largest(run.iter().map(|it| it.x[0])) > 0.01);
    assert_near(&run[299].x, &[0.0, 0.0], 1e-12);
}

#[test]
fn a_delay_only_postpones_the_step_and_the_integral_leaves_it_alone() {
    let model = with_lines("pendulum_track", "integral\nmeasure theta noise 0.001");
    let prompt = Bench::new(&model);
    let late = Bench::new(&model.replace("[-25, 25]", "[-25, 25] delay 0.15"));
    let step = Scenario {
        earlier: Some((200, -1.0)),
        ..Scenario::toward(1.2, 300)
    };
    let (run, late_run) = (prompt.run(&step), late.run(&step));
    let pairs = run[200..].iter().zip(&late_run[203..]);
    let difference = largest(pairs.map(|(a, b)| a.x[0] - b.x[0])) / 2.2;
    println!("three samples late, the path differs by {difference:.0e} of the step");
    assert!(difference < 1e-6);

    // The designed response, from A alone.
    let a = numbers(&prompt.desk.run("check m.plant --json").json()["A"]);
    let mut z = [-2.2, 0.0];
    let step_error = largest(run[200..].iter().map(|sample| {
        let error = (sample.x[0] - 1.2 - z[0]) / 2.2;
        z = [a[0] * z[0] + a[1] * z[1], a[2] * z[0] + a[3] * z[1]];
        error
    }));
    println!("the step is within {step_error:.0e} of the design");
    assert!(step_error < 1e-3);
}

#[test]
fn inputs_with_different_delays_act_together() {
    let model = |first: usize, second: usize| {
        format!(
            "state x within 0.5
             state w within 0.5
             input a = 0 delay {first}
             input b = 0 delay {second}
             next(x) = 1.1*x + 0.2*w^2 + a
             next(w) = 0.3*x + 1.2*w + b
             track x in [-0.2, 0.2]
             track w
             integral
             design poles [0.5, 0.6]"
        )
    };
    let step = Scenario::toward(0.2, 40);
    let prompt = Bench::new(&model(0, 0)).run(&step);
    let late = Bench::new(&model(1, 4)).run(&step);
    for (prompt, late) in prompt.iter().zip(&late[4..]) {
        assert_near(&late.x, &prompt.x, 1e-6);
    }
}

#[test]
fn the_cart_pole_balances_from_two_noisy_sensors() {
    let sensors = "measure p noise 0.001\nmeasure theta noise 0.001";
    let bench = Bench::solved_to(&with_lines("cartpole", sensors), ROUGH);
    let half_box = [0.25, 0.25, 0.1, 0.25];
    let mut worst = [0.0f64; 2];
    for corner in 0..16 {
        let signed = |(state, half): (usize, &f64)| {
            if corner >> state & 1 == 0 {
                *half
            } else {
                -half
            }
        };
        let run = bench.run(&Scenario {
            steps: 1000,
            first_printed: 500,
            noise: 0.001,
            from: Some(half_box.iter().enumerate().map(signed).collect()),
            ..Scenario::default()
        });
        for (worst, state) in worst.iter_mut().zip([0, 2]) {
            let scatter = root_mean_square(run.iter().map(|it| it.x[state]));
            assert!(scatter < 0.01, "corner {corner}: {scatter}");
            *worst = worst.max(scatter);
        }
    }
    println!("the cart-pole's p and theta scatter by {worst:.4?}");
}

#[test]
fn the_reactor_tracks_its_concentration_from_its_temperature() {
    let bench = Bench::solved_to(&with_lines("cstr_track", "measure T noise 0.1"), ROUGH);
    for set_point in [0.35, 0.75] {
        let run = bench.run(&Scenario {
            first_printed: 500,
            noise: 0.1,
            from: Some(vec![0.6, 345.0]),
            ..Scenario::toward(set_point, 1000)
        });
        let error = root_mean_square(run.iter().map(|it| it.x[0] - set_point));
        let unknown = root_mean_square(run.iter().map(|it| it.x[0] - it.estimate[0]));
        println!(
            "from T alone, c is {error:.4} from {set_point}, and {unknown:.4} from its estimate"
        );
        assert!(error < 0.005 && unknown < 0.005);
    }
}

#[test]
fn a_million_single_precision_updates_with_missed_samples_end_at_rest() {
    let bench = Bench::new(&with_lines(
        "pendulum_track",
        "integral\nmeasure theta noise 0.001",
    ));
    bench.build("--set m=1.3", true);
    let run = bench.run(&Scenario {
        first_printed: 995_000,
        missed: 0.01,
        ..Scenario::toward(1.0, 1_000_000)
    });
    for sample in &run {
        assert_eq!(sample.flags == NOT_FINITE, sample.y[0].is_nan());
        assert!(sample.memory_stayed_finite && sample.u[0].abs() <= 25.0);
    }
    assert!(run.iter().any(|sample| sample.y[0].is_nan()));
    let error = largest(run.iter().map(|it| it.x[0] - 1.0));
    println!("after a million updates in f32, theta is within {error:.0e}");
    assert!(error < 1e-4);
}
