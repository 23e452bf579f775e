//! The series, the fitted polynomial, the paper's recipe and the optimizers.

use crate::{Desk, assert_near, blind_benchmark, bundled, chebyshev_grid, numbers};

#[test]
fn the_benchmarks_series_is_the_taylor_polynomial_of_its_closed_form() {
    let (desk, grid) = (Desk::with(blind_benchmark()), chebyshev_grid());
    for order in [6, 10] {
        desk.solve(&format!("--method series --order {order}"))
            .exits(3);
        for (x, row) in grid.iter().zip(desk.eval("k.json", "x1,x2", &grid)) {
            let logarithm: f64 = (1..=order)
                .map(|power| -(-x[0] - x[1]).powi(power) / f64::from(power))
                .sum();
            assert_near(&row[1..], &[logarithm, x[1]], 1e-9);
        }
    }
}

#[test]
fn the_residual_of_order_n_falls_as_the_next_power() {
    // Repeated, complex and LQR poles; one input and several.
    for (name, order) in [
        ("pendulum", 5),
        ("f8", 4),
        ("cstr", 3),
        ("chemostat", 4),
        ("quadtank", 3),
        ("pvtol", 3),
        ("henon", 2),
    ] {
        let [larger, smaller] = [0.2, 0.1].map(|share| {
            let model = bundled(name).replace("within ", &format!("within {share}*"));
            Desk::with(model)
                .solve(&format!("--method series --order {order} --tol 1"))
                .exits(0)
                .json()["residual"]
                .as_f64()
                .unwrap()
        });
        // The residual is in half-widths, which shrink too.
        assert!(
            2.0 * larger / smaller > 0.85 * 2f64.powi(order + 1),
            "{name}: {larger}, {smaller}"
        );
    }
}

#[test]
fn a_series_exists_or_is_refused_at_its_cause() {
    let solve = |term: &str, pole: f64| {
        let model = format!(
            "state x within 0.01\ninput u = 0\nnext(x) = 0.25*x + {term} + u\ndesign poles [{pole}]"
        );
        Desk::with(model).solve("--method series")
    };
    solve("x^2", 0.1).exits(0);
    solve("(1 + x)^-2.0 - 1", 0.1).exits(0);
    solve("if x > 1 then sqrt(x - 1) else x^3", 0.1).exits(0);
    solve("x*abs(x)", 0.1)
        .exits(1)
        .says("not smooth")
        .says("m.plant:3");
    solve("sqrt(x)", 0.1).exits(1).says("m.plant:3");
    solve("x^2", 0.5)
        .exits(1)
        .says("exact resonance")
        .says("(0.5)^2")
        .says("z = 0.25");
}

#[test]
fn a_fitted_polynomial_and_each_optimizer_find_the_known_input() {
    let desk = Desk::with(bundled("pendulum"));
    for flags in [
        "--method poly --order 9",
        "--order 1 --optimizer minpack --tol 1e-4",
        "--order 1 --optimizer bfgs --tol 1e-3",
        "--order 1 --whole-domain",
    ] {
        let tolerance = desk.solve(flags).exits(0).json()["tolerance"]
            .as_f64()
            .unwrap();
        assert_near(
            &desk.run("eval k.json --at theta=0.9,omega=1.8").rows()[0][..1],
            &[-14.7037096],
            100.0 * tolerance,
        );
    }
}

#[test]
fn a_polynomial_that_is_too_small_gives_the_box_it_holds_on() {
    let result = Desk::with(bundled("pendulum"))
        .solve("--method poly --order 3")
        .exits(3)
        .says("raise --order")
        .json();
    assert!(
        (0.02..0.5).contains(&numbers(&result["box"])[1]),
        "{result}"
    );
}

#[test]
fn the_papers_recipe_is_within_the_papers_error() {
    let desk = Desk::with(blind_benchmark());
    // On some CPUs this seed first ends in a false minimum, with an error above 1.
    assert_eq!(
        desk.solve("--recipe paper --seed 4").exits(3).json()["unknowns"],
        57
    );
    assert!(desk.benchmark_error() <= 1.4e-3);
}

#[test]
fn a_problem_too_large_for_its_method_is_refused_with_its_size() {
    let desk = Desk::with(bundled("quadrotor"));
    desk.solve("--method series --order 9")
        .exits(1)
        .says("293930 terms")
        .says("try order 5");
    desk.solve("--method poly --order 6")
        .exits(1)
        .says("unknowns")
        .says("--order 3");
    desk.solve("--hidden 500,500").exits(1).says("weights");
    desk.solve("--hidden 60,60 --optimizer minpack")
        .exits(1)
        .says("--optimizer lm");
}
