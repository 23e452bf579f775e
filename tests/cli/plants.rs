//! The default method on real plants, and what it claims.

use crate::{Desk, assert_near, blind_benchmark, bundled, chebyshev_grid, numbers};

#[test]
fn the_benchmark_converges_from_ten_seeds_and_comes_to_rest() {
    let desk = Desk::with(blind_benchmark());
    let mut errors: Vec<f64> = (0..10)
        .map(|seed| {
            desk.solve(&format!("--seed {seed}")).exits(0);
            desk.benchmark_error()
        })
        .collect();
    errors.sort_by(f64::total_cmp);
    assert!(errors[5] <= 1e-7 && errors[9] <= 1e-4, "{errors:?}");

    let mut states = chebyshev_grid();
    for _ in 0..80 {
        let inputs = desk.eval("k.json", "x1,x2", &states);
        for (x, row) in states.iter_mut().zip(inputs) {
            let s = 1.0 + x[0] + x[1];
            *x = vec![
                (0.3 * x[1]).exp() * s.sqrt() - 1.0 - 0.4 * x[1] + 0.5 * row[0],
                0.5 * s.ln() + 0.4 * x[1],
            ];
        }
    }
    assert!(states.concat().iter().all(|value| value.abs() < 1e-4));
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Corners of the box, and random points inside it. The box is a low and a high end for each state in turn.
fn starts_in(region: &[f64]) -> Vec<Vec<f64>> {
    let mut random = fastrand::Rng::with_seed(9);
    let mut start = |is_corner: bool| {
        let coordinate = |ends: &[f64]| {
            let fraction = if is_corner {
                f64::from(random.bool())
            } else {
                random.f64()
            };
            ends[0] + fraction * (ends[1] - ends[0])
        };
        region.chunks(2).map(coordinate).collect()
    };
    (0..400).map(|index| start(index % 2 == 0)).collect()
}

/// Measures the residual from the outside, by `eval` alone, along orbits from the box.
fn outside_residual(desk: &Desk, region: &[f64], steps: usize) -> f64 {
    let design = desk.run("check m.plant --json").json();
    let header = |key: &str| {
        let names = design[key].as_array().unwrap().iter();
        names
            .map(|it| it.as_str().unwrap())
            .collect::<Vec<_>>()
            .join(",")
    };
    let n = region.len() / 2;
    let a = numbers(&design["A"]);
    let c = numbers(&design["c"]);
    let u0 = numbers(&design["equilibrium"]["u"]);
    let poles = numbers(&design["closed_loop"]);
    let radius = poles
        .chunks(2)
        .map(|it| it[0].hypot(it[1]))
        .fold(0.0, f64::max);
    let transform = |states: &[Vec<f64>]| -> Vec<Vec<f64>> {
        let rows = desk.eval("k.json", &header("states"), states);
        rows.iter().map(|row| row[u0.len()..].to_vec()).collect()
    };

    let mut states = starts_in(region);
    let mut z = transform(&states);
    let mut worst = 0.0f64;
    for _ in 0..steps {
        for (x, z) in states.iter_mut().zip(&z) {
            x.extend(c.chunks(n).zip(&u0).map(|(gains, u0)| u0 - dot(gains, z)));
        }
        let variables = format!("{},{}", header("states"), header("inputs"));
        states = desk.eval("m.plant", &variables, &states);
        let z_next = transform(&states);
        for (before, after) in z.iter().zip(&z_next) {
            for (state, row) in a.chunks(n).enumerate() {
                let half_width = (region[2 * state + 1] - region[2 * state]) / 2.0;
                let residual =
                    (after[state] - dot(row, before)).abs() / half_width / (1.0 - radius);
                assert!(residual.is_finite());
                worst = worst.max(residual);
            }
        }
        z = z_next;
    }
    worst
}

/// Solves a bundled plant, and checks its claim from the outside.
fn solved(name: &str) -> Desk {
    let desk = Desk::with(bundled(name));
    let result = desk.solve("").exits(0).json();
    let claimed = result["residual"].as_f64().unwrap();
    assert!(claimed <= result["tolerance"].as_f64().unwrap(), "{name}");
    let steps = if name == "quadrotor" { 4 } else { 12 };
    let measured = outside_residual(&desk, &numbers(&result["box"]), steps);
    assert!(
        measured <= 1.02 * claimed,
        "{name}: {measured} against {claimed}"
    );
    desk
}

#[test]
fn bundled_plants_converge_to_a_true_residual() {
    for name in ["chemostat", "quadtank", "pvtol", "quadrotor"] {
        solved(name);
    }
}

#[test]
fn bundled_plants_with_known_inputs_converge_to_those_too() {
    let table = include_str!("../data/control-values.tsv");
    let rows: Vec<Vec<&str>> = table
        .lines()
        .skip(1)
        .map(|it| it.split('\t').collect())
        .collect();
    let plants: Vec<&[Vec<&str>]> = rows.chunk_by(|a, b| a[0] == b[0]).collect();
    assert_eq!(plants.len(), 6);
    for cases in plants {
        let desk = solved(cases[0][0]);
        let input_of = |case: &Vec<&str>| case[2].split_once('=').unwrap().1.parse().unwrap();
        let known: Vec<f64> = cases.iter().map(input_of).collect();
        let evaluate =
            |case: &Vec<&str>| desk.run(&format!("eval k.json --at {}", case[1])).rows()[0][0];
        let found: Vec<f64> = cases.iter().map(evaluate).collect();
        // The known inputs span no more than u's range over the box.
        let highest = known.iter().copied().fold(f64::MIN, f64::max);
        let lowest = known.iter().copied().fold(f64::MAX, f64::min);
        let has_two_states = cases[0][1].split(',').count() == 2;
        let tolerance = (highest - lowest) * if has_two_states { 1e-5 } else { 1e-3 };
        assert_near(&found, &known, tolerance);
    }
}

#[test]
fn one_seed_gives_one_file_on_any_number_of_threads() {
    let desk = Desk::with(bundled("f8"));
    let file = |flags: &str| {
        desk.solve(flags).exits(0);
        desk.read("k.json")
    };
    let first = file("--threads 1");
    assert!(first == file("--threads 3") && first != file("--seed 1"));
}

#[test]
fn a_box_across_a_singularity_falls_short_and_says_why() {
    let desk = Desk::with(blind_benchmark().replace("-0.495", "-0.6"));
    desk.write("k.json", "old");
    let result = desk.solve("").exits(3).says("singularity").json();
    let reach = numbers(&result["box"])[0];
    assert!(
        -0.5 < reach
            && reach < -0.45
            && result["full_residual"].is_null()
            && result["converged"] == false,
        "{result}"
    );
    assert_eq!(desk.read("k.json.bak"), "old");
    desk.run("verify k.json")
        .exits(0)
        .says("smaller than the model's");
}

#[test]
fn near_a_resonance_a_part_of_the_box_is_delivered_with_advice() {
    let desk = Desk::with(
        "state x within 0.5\ninput u = 0\nnext(x) = 0.2501*x + x^2 + u\ndesign poles [0.5]",
    );
    let result = desk
        .solve("")
        .exits(3)
        .says("resonance")
        .says("design poles [")
        .json();
    assert!(numbers(&result["box"])[1] > 0.0, "{result}");
}

#[test]
fn a_resonance_is_warned_of_only_if_a_term_drives_it() {
    let warns = |states: &str| {
        let desk = Desk::with(format!("{states}\nsample 0.1\n"));
        let checked = desk.run("check m.plant").exits(0).err.contains("resonance");
        assert_eq!(
            desk.solve("--method series --order 1 --tol 9")
                .err
                .contains("resonance"),
            checked
        );
        checked
    };
    let scalar = |term: &str| {
        format!("state x within 0.1\ninput u = 0\nder(x) = -2*x + {term} + u\ndesign poles [-1]")
    };
    assert!(warns(&scalar("x^2")));
    assert!(!warns(&scalar("0")));
    assert!(!warns(&scalar("x^3")));
}

#[test]
fn the_time_limit_keeps_the_best_so_far() {
    let desk = Desk::with(bundled("cartpole"));
    let result = desk
        .solve("--time-limit 0")
        .exits(3)
        .says("time limit")
        .json();
    let region = numbers(&result["box"]);
    assert!(outside_residual(&desk, &region, 5) * region[1] / 0.5 <= 1e-4);
}

#[cfg(unix)]
#[test]
fn an_interrupt_saves_the_best_so_far() {
    // The simulator is its own clock: it interrupts plantc after a fixed number of steps.
    let desk = Desk::with("state x within 0.5\ninput u = 0\ndesign poles [0.5]");
    desk.write("s.sh", "exec awk -W interactive -v p=$PPID '{ printf \"%.17g\\n\", 1.2*$1 + sin($1)^2 + $2; fflush() } NR == 20000 { system(\"kill -INT \" p) }' 2>/dev/null");
    desk.solve("--simulator 'sh s.sh' --tol 1e-15").exits(130);
    desk.run("eval k.json --at x=0.01").exits(0);
}

#[test]
fn verify_applies_the_limits_and_simulate_follows_the_linear_law() {
    let desk = Desk::with(bundled("pendulum"));
    desk.solve("").exits(0);
    desk.run("verify k.json")
        .exits(0)
        .prints("evidence, not proof")
        .prints("linear controller");
    desk.run("verify k.json --set m=20").exits(3);
    let a = numbers(&desk.run("check m.plant --json").json()["A"]);
    let run = desk
        .run("simulate k.json --from theta=0.9,omega=1 --steps 30 --plot run.svg")
        .exits(0)
        .prints("step,t,theta,omega,u,z[1],z[2]\n")
        .rows();
    assert_eq!(run.len(), 31);
    run.windows(2).for_each(|pair| {
        assert_near(
            &pair[1][5..],
            &[0, 2].map(|row| a[row] * pair[0][5] + a[row + 1] * pair[0][6]),
            1e-6,
        )
    });
    assert!(desk.read("run.svg").contains("linear controller"));
    assert_near(
        &desk.run("simulate k.json --from theta=0.9 --linear").rows()[0][5..],
        &[0.9, 0.0],
        1e-15,
    );

    desk.write(
        "m.plant",
        bundled("pendulum").replace("[-25, 25]", "[-1, 1]"),
    );
    desk.solve("").exits(0).says("past its limits");
    let result = desk.run("verify k.json --json").exits(3).json();
    assert!(
        result["controller"]["share_at_rest"].as_f64().unwrap() < 0.5
            && numbers(&result["controller"]["peak_input"]) == [1.0]
    );
}

#[test]
fn the_report_is_self_contained_and_keeps_text_as_text() {
    for model in [
        bundled("maglev"),
        "state x within 1\ninput u\nnext(x) = x + sin(x) + u".into(),
    ] {
        let desk = Desk::with(format!("# </pre><script>alert(1)</script>\n{model}"));
        desk.solve("").exits(0);
        desk.run("report k.json --out r.html").exits(0);
        let page = desk.read("r.html");
        assert!(
            page.contains("&lt;script&gt;")
                && !page.contains("<script")
                && !page.contains("http")
                && !page.contains("NaN")
        );
        assert!(
            [
                "Pole map",
                "Training history",
                "Control law",
                "Residual map",
                "Time responses"
            ]
            .iter()
            .all(|title| page.contains(title))
        );
    }
}
