//! The default method on real plants, and what it claims.

use crate::{Desk, assert_near, blind_benchmark, bundled, chebyshev_grid, numbers};

#[test]
fn the_benchmark_converges_from_ten_seeds_and_comes_to_rest() {
    let desk = Desk::with(blind_benchmark());
    let mut errors: Vec<f64> = (0..10)
        .map(|seed| {
            (
                desk.solve(&format!("--seed {seed}")).exits(0),
                desk.benchmark_error(),
            )
                .1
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

/// Measures the residual from the outside, on the corners and on random points of the box and along their orbits.
fn outside_residual(desk: &Desk, region: &[f64], steps: usize) -> f64 {
    let (design, n, mut random) = (
        desk.run("check m.plant --json").json(),
        region.len() / 2,
        fastrand::Rng::with_seed(9),
    );
    let names = |key: &str| {
        design[key]
            .as_array()
            .unwrap()
            .iter()
            .map(|name| name.as_str().unwrap())
            .collect::<Vec<_>>()
            .join(",")
    };
    let [a, c, u0, poles] = [
        &design["A"],
        &design["c"],
        &design["equilibrium"]["u"],
        &design["closed_loop"],
    ]
    .map(numbers);
    let margin = 1.0
        - poles
            .chunks(2)
            .map(|pole| pole[0].hypot(pole[1]))
            .fold(0.0, f64::max);
    let dot = |row: &[f64], z: &[f64]| row.iter().zip(z).map(|(a, b)| a * b).sum::<f64>();
    let transform = |states: &[Vec<f64>]| {
        desk.eval("k.json", &names("states"), states)
            .iter()
            .map(|row| row[u0.len()..].to_vec())
            .collect::<Vec<_>>()
    };
    let mut share = |index: usize| {
        if index.is_multiple_of(2) {
            f64::from(random.bool())
        } else {
            random.f64()
        }
    };
    let mut states: Vec<Vec<f64>> = (0..400)
        .map(|index| {
            region
                .chunks(2)
                .map(|ends| ends[0] + share(index) * (ends[1] - ends[0]))
                .collect()
        })
        .collect();
    let (mut z, mut worst) = (transform(&states), 0.0f64);
    for _ in 0..steps {
        let with_input = |(x, z): (&Vec<f64>, &Vec<f64>)| {
            x.iter()
                .copied()
                .chain(c.chunks(n).zip(&u0).map(|(row, u0)| u0 - dot(row, z)))
                .collect()
        };
        states = desk.eval(
            "m.plant",
            &format!("{},{}", names("states"), names("inputs")),
            &states.iter().zip(&z).map(with_input).collect::<Vec<_>>(),
        );
        for (before, after) in std::mem::replace(&mut z, transform(&states)).iter().zip(&z) {
            for (state, row) in a.chunks(n).enumerate() {
                let residual = (after[state] - dot(row, before)).abs()
                    / ((region[2 * state + 1] - region[2 * state]) / 2.0)
                    / margin;
                worst = if residual.is_nan() {
                    f64::INFINITY
                } else {
                    worst.max(residual)
                };
            }
        }
    }
    worst
}

#[test]
fn every_bundled_plant_converges_to_a_true_residual_and_the_known_inputs() {
    for name in [
        "cstr",
        "pendulum",
        "henon",
        "chemostat",
        "maglev",
        "f8",
        "quadtank",
        "cartpole",
        "pvtol",
        "quadrotor",
    ] {
        let desk = Desk::with(bundled(name));
        let result = desk.solve("").exits(0).json();
        let (region, claimed) = (
            numbers(&result["box"]),
            result["residual"].as_f64().unwrap(),
        );
        let measured = outside_residual(&desk, &region, if name == "quadrotor" { 4 } else { 12 });
        assert!(
            measured <= 1.02 * claimed && claimed <= result["tolerance"].as_f64().unwrap(),
            "{name}: {measured} against {claimed}"
        );

        let cases = include_str!("../data/control-values.tsv")
            .lines()
            .map(|line| line.split('\t').collect::<Vec<_>>());
        let cases: Vec<_> = cases
            .filter(|cells| cells[0] == name)
            .map(|cells| {
                (
                    cells[1],
                    cells[2].split('=').nth(1).unwrap().parse::<f64>().unwrap(),
                )
            })
            .collect();
        // The known inputs span no more than u's range over the box.
        let range = cases
            .iter()
            .flat_map(|a| cases.iter().map(|b| a.1 - b.1))
            .fold(0.0, f64::max);
        for (point, input) in cases {
            let tolerance = range * if region.len() == 4 { 1e-5 } else { 1e-3 };
            assert_near(
                &desk.run(&format!("eval k.json --at {point}")).rows()[0][..1],
                &[input],
                tolerance,
            );
        }
    }
}

#[test]
fn one_seed_gives_one_file_on_any_number_of_threads() {
    let desk = Desk::with(bundled("f8"));
    let file = |flags: &str| (desk.solve(flags).exits(0), desk.read("k.json")).1;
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
