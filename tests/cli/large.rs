//! Plants with many states, whose controllers keep only the terms that matter.

use plantc::{Controller, Model, SolveOptions};

use crate::Desk;

const POLE: f64 = 0.5;

/// Each state is pushed by the square of the next one, around a ring, and has an input of its own.
fn ring(states: usize) -> String {
    let mut text = String::new();
    for index in 0..states {
        let next = (index + 1) % states;
        text += &format!(
            "state x{index} within 0.3\ninput u{index} = 0\n\
             next(x{index}) = 1.2*x{index} + x{next}^2 + x{index}^3 + u{index}\n"
        );
    }
    text + &format!(
        "design poles [{}]\n",
        vec![POLE.to_string(); states].join(", ")
    )
}

/// The residual at some corners, from the equations as they are written here.
fn residual_of(controller: &Controller, states: usize) -> f64 {
    let mut random = fastrand::Rng::with_seed(3);
    let mut worst = 0.0f64;
    for _ in 0..20 {
        let x: Vec<f64> = (0..states)
            .map(|_| if random.bool() { 0.3 } else { -0.3 })
            .collect();
        let u = controller.control(&x).unwrap();
        let next: Vec<f64> = (0..states)
            .map(|it| 1.2 * x[it] + x[(it + 1) % states].powi(2) + x[it].powi(3) + u[it])
            .collect();
        let z = controller.transform(&x).unwrap();
        for (z_next, z) in controller.transform(&next).unwrap().iter().zip(z) {
            worst = worst.max((z_next - POLE * z).abs() / 0.3 / (1.0 - POLE));
        }
    }
    worst
}

#[test]
fn a_large_plant_gets_a_sparse_polynomial_that_survives_its_file() {
    let states = 40;
    let model = Model::parse("ring", &ring(states)).unwrap();
    let solution = plantc::solve(&model, &SolveOptions::default()).unwrap();
    assert!(solution.converged, "{:?}", solution.cause);
    assert!(solution.unknowns < 20 * states, "{}", solution.unknowns);

    let desk = Desk::with("");
    solution.controller.save(desk.path("k.json")).unwrap();
    assert!(desk.read("k.json").contains("\"format\": 2"));
    let controller = Controller::load(desk.path("k.json")).unwrap();
    let residual = residual_of(&controller, states);
    assert!(
        residual > 0.0 && residual <= solution.tolerance,
        "{residual}"
    );

    let damaged = desk
        .read("k.json")
        .replace("\"monomials\":[[0,0],[0,0]", "\"monomials\":[[0,0],[7,0]");
    desk.write("bad.json", damaged);
    desk.run("verify bad.json").exits(1).says("T.monomials");
}
