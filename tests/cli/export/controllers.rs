//! Exported controllers give what the library gives.

use plantc::Controller;
use serde_json::Value;

use super::{Exported, STRICT};
use crate::{Desk, ROOT, assert_near, blind_benchmark, bundled, numbers};

const OUTSIDE: f64 = 1.0;
const CLIPPED: f64 = 2.0;
const NOT_FINITE: f64 = 4.0;

/// Seeded points between the ends that `region` lists in pairs.
fn points_in(region: &[f64], count: usize) -> Vec<Vec<f64>> {
    let mut random = fastrand::Rng::with_seed(4);
    let mut between = |ends: &[f64]| ends[0] + random.f64() * (ends[1] - ends[0]);
    (0..count)
        .map(|_| region.chunks(2).map(&mut between).collect())
        .collect()
}

fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
}

fn agrees_with_the_library_and_keeps_the_contract(model: &str, flags: &str) -> Desk {
    let desk = Desk::with(model);
    let region = numbers(&desk.solve(flags).exits(0).json()["box"]);
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let file: Value = serde_json::from_str(&desk.read("k.json")).unwrap();
    let u0 = numbers(&file["equilibrium"]["u"]);
    let limits: Vec<f64> = file["limits"][0]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(Value::as_f64)
        .collect();

    let mut points = points_in(&region, 200);
    let inputs: Vec<Vec<f64>> = points
        .iter()
        .map(|x| controller.control(x).unwrap())
        .collect();
    let range = spread(inputs.iter().map(|u| u[0]));
    points.extend([100.0, f64::NAN, f64::INFINITY].map(|value| vec![value; region.len() / 2]));

    for (single, tolerance) in [(false, 1e-10), (true, 1e-3)] {
        for results in Exported::new(&desk, "k.json", single).run_everywhere(&points) {
            let target = results.target;
            let flags = |row: &[f64]| row[row.len() - 1];
            for ((row, x), expected) in results.rows.iter().zip(&points).zip(&inputs) {
                let (u, z) = row[..row.len() - 1].split_at(u0.len());
                assert_near(u, expected, tolerance * range);
                assert_near(z, &controller.transform(x).unwrap(), 10.0 * tolerance);
                let is_clipped = expected.iter().any(|u| limits.contains(u));
                assert_eq!(flags(row), CLIPPED * f64::from(is_clipped), "{target}");
                assert!(
                    limits.is_empty() || (limits[0]..=limits[1]).contains(&u[0]),
                    "{target}"
                );
            }
            assert_eq!(flags(&results.rows[200]) % 2.0, OUTSIDE, "{target}");
            for row in &results.rows[201..] {
                assert_near(&row[..u0.len()], &u0, 1e-6);
                assert_eq!(flags(row), NOT_FINITE, "{target}");
            }
        }
    }
    desk
}

#[test]
fn a_polynomial_with_a_network_is_right_in_every_export() {
    agrees_with_the_library_and_keeps_the_contract(&blind_benchmark(), "");
}

#[test]
fn a_sigmoid_network_is_right_in_every_export() {
    let flags = "--recipe paper --optimizer lm --tol 1e-2";
    agrees_with_the_library_and_keeps_the_contract(&bundled("henon"), flags);
}

#[test]
fn a_series_with_two_limited_inputs_is_right_in_every_export() {
    let limited = bundled("quadtank").replace("in [0, 10]", "in [2.9, 3.4]");
    agrees_with_the_library_and_keeps_the_contract(
        &limited,
        "--method series --order 4 --tol 1e-3",
    );
}

#[test]
fn the_inputs_of_a_symmetric_plant_are_mixed_from_shorter_channels() {
    // Two rotors on a beam. Their sum is even in the angle and its rate, and their difference is odd.
    let beam = "
        state climb within 0.3
        state angle within 0.2
        state rate within 0.3
        input left ~ 5
        input right ~ 5
        next(climb) = climb + 0.1*((left + right)*cos(angle) - 10 - climb^3)
        next(angle) = angle + 0.1*rate
        next(rate) = rate + 0.1*(left - right + sin(angle)*(1 + climb))
        design lqr";
    let desk = agrees_with_the_library_and_keeps_the_contract(beam, "--tol 1e-3");
    assert!(desk.read("k.c").contains("MIXER"));
}

#[test]
fn the_example_closes_the_loop_in_c() {
    let desk = Desk::with(bundled("pendulum"));
    desk.solve("").exits(0);
    desk.run("export k.json --to c --out . --name controller")
        .exits(0);
    desk.run("export m.plant --to c --out . --name plant")
        .exits(0);
    desk.must(&format!(
        "cc {STRICT} -I. '{ROOT}/examples/closed_loop.c' controller.c plant.c -o loop -lm"
    ));
    let in_c = desk.must("./loop").rows();
    let reference = desk
        .run("simulate k.json --from theta=0.9,omega=1")
        .exits(0)
        .rows();
    assert!(in_c.len() > 10 && reference.len() > 10);
    for (ours, reference) in in_c.iter().zip(reference) {
        assert_near(&ours[1..4], &reference[2..5], 1e-6);
    }
}
