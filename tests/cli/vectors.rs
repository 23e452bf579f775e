//! Models with vectors, from the command line.

use crate::{Desk, ROOT, assert_near, bundled, numbers};

const CHAIN: &str = "param K = [2, -1; -1, 1]\nstate q[2] = 0 within 0.5\ninput u[2] in [-50, 50]\n\
    der(q) = [2 + cos(q[2]), 1; 1, 1] \\ (u - K*sin(q))\nsample 0.05\n";

#[test]
fn each_vector_model_has_the_step_and_jacobian_of_its_scalar_twin() {
    let mut random = fastrand::Rng::with_seed(17);
    let cases = [
        ("arm", -3.0, 3.0),
        ("arm3", -3.0, 3.0),
        ("spacecraft", -1.0, 1.0),
        ("column", 0.0, 1.0),
        ("car", -5.0, 60.0),
    ];
    for (name, low, high) in cases {
        let twin =
            std::fs::read_to_string(format!("{ROOT}/tests/data/twins/{name}.plant")).unwrap();
        let [ours, theirs] = [bundled(name), twin].map(|text| {
            let model = plantc::Model::parse(name, &text).unwrap();
            (Desk::with(text), [model.states(), model.inputs()].concat())
        });
        let mut point = || {
            ours.1
                .iter()
                .map(|_| low + (high - low) * random.f64())
                .collect()
        };
        let points: Vec<Vec<f64>> = (0..50).map(|_| point()).collect();
        let [found, expected] = [ours, theirs]
            .map(|(desk, names)| desk.eval("m.plant --jacobian", &names.join(","), &points));
        assert_eq!(found.len(), points.len());
        assert_near(&found.concat(), &expected.concat(), 1e-12);
    }
}

#[test]
fn an_entry_is_a_name_in_flags_tables_and_the_repl() {
    let desk = Desk::with(
        "param M = [1, 2; 3, 4]\nstate q[2] within 1\ninput u\nnext(q) = M*q + [0, u]\n",
    );
    let ran = desk.run("eval m.plant --at q[1]=1,q[2]=10,u=100 --set M[1,2]=5,M[2,1]=0");
    assert_eq!(ran.exits(0).out, "next(q[1]),next(q[2])\n51,140\n");
    let session = desk.pipe(
        "repl m.plant --set M[1,2]=5",
        "M\n:diff next(q), q[2]\n:show q'*q\n",
    );
    assert_eq!(
        session
            .exits(0)
            .out
            .lines()
            .rev()
            .take(3)
            .collect::<Vec<_>>(),
        ["q[1]*q[1] + q[2]*q[2]", "[5, 4]", "[1, 5; 3, 4]"]
    );
}

#[test]
fn a_vector_of_set_points_is_solved_for_and_followed() {
    let desk = Desk::with(format!(
        "{CHAIN}track q in [-0.2, 0.2]\ndesign poles -[4, 5]"
    ));
    desk.solve("--threads 1 --tol 1e-4").exits(0);
    let ran = desk
        .run("simulate k.json --from q[1]=0,q[2]=0 --ref q[1]=0.1,q[2]=-0.2 --steps 100")
        .exits(0);
    let columns: Vec<&str> = ran.out.lines().next().unwrap().split(',').collect();
    let last = ran.rows().pop().unwrap();
    let at = |name| last[columns.iter().position(|it| *it == name).unwrap()];
    assert_near(&[at("q[1]"), at("q[2]")], &[0.1, -0.2], 1e-4);
}

#[test]
fn a_matrix_that_is_singular_at_rest_is_an_error_at_its_line() {
    let check = |equation: &str| {
        let text =
            format!("state q[2] = [pi/2, 0] within 1\ninput u[2]\nder(q) = {equation}\nsample 0.1");
        Desk::with(text).run("check m.plant")
    };
    for matrix in ["[cos(q[1]), 0; 0, 1]", "[1, cos(q[2]); cos(q[2]), 1]"] {
        check(&format!("{matrix} \\ (u - 1)"))
            .exits(1)
            .says("singular")
            .says("m.plant:3:");
    }
    check("[1e-20*sin(q[1]), 0; 0, 1] \\ [1e-20*u[1], u[2]]").exits(0);
    check("if q[2] > 0.5 then [q[2], 1; 0, 1] \\ u else u").exits(0);
}

#[test]
fn full_weights_give_the_gain_of_the_riccati_recursion() {
    use nalgebra::Matrix2;
    let check = |weights: &str| {
        Desk::with(format!("{CHAIN}design lqr {weights}")).run("check m.plant --json")
    };
    let report = check("Q = [1, 2; 2, 4], R = [0.2, -0.1; -0.1, 3]")
        .exits(0)
        .json();
    let [j, g, gain] = ["J", "G", "c"].map(|key| Matrix2::from_row_slice(&numbers(&report[key])));
    let q = Matrix2::new(1.0, 2.0, 2.0, 4.0);
    let r = Matrix2::new(0.2, -0.1, -0.1, 3.0);
    let mut cost = q;
    let mut expected = Matrix2::zeros();
    for _ in 0..5000 {
        expected = (r + g.transpose() * cost * g).try_inverse().unwrap() * g.transpose() * cost * j;
        let closed = j - g * expected;
        cost = q + expected.transpose() * r * expected + closed.transpose() * cost * closed;
    }
    assert_near(gain.as_slice(), expected.as_slice(), 1e-9);
    check("Q = [1, 0.5; 0, 1]").exits(1).says("symmetric");
    check("Q = [1, 2; 2, 1]").exits(1).says("semidefinite");
    check("R = [1, 1; 1, 1]").exits(1).says("positive definite");
}
