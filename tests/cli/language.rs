//! What the language means, and what it says of a slip.

use crate::{Desk, assert_near};

#[test]
fn statements_come_in_any_order_and_run_over_lines() {
    let desk = Desk::with(
        "next(θ) = half(θ +\n  μ₁)   # a comment\n    + sin*u\n\nfn half(a) = a/two\nparam two = 2*one\nparam one = 1\n\
         param µ₁ = 3\nparam sin = 10\nstate θ\ninput u",
    );
    assert_eq!(
        desk.run("eval m.plant --at θ=1,u=0.5 --jacobian")
            .exits(0)
            .out,
        "next(θ),dnext(θ)/dθ,dnext(θ)/du\n7,0.5,10\n"
    );
    desk.run("eval m.plant --at θ=1,u=0.5 --set one=2")
        .prints("\n6\n");
    desk.run("eval m.plant --at θ=1,u=0.5 --set onne=2")
        .exits(1)
        .says("did you mean `one`?");
}

#[test]
fn operators_bind_as_documented() {
    let cases = [
        ("2^-x^2", 0.0625),
        ("-x**2", -4.0),
        ("1/2 + .5 + 5. + 1e-3", 6.001),
        ("1 + if x < 1 then 2 else 3 + 4", 8.0),
        ("8/x/x - 1 - 1", 0.0),
    ];
    for (expression, value) in cases {
        assert_near(
            &Desk::with(format!("state x\nnext(x) = {expression}"))
                .run("eval m.plant --at x=2")
                .exits(0)
                .rows()[0],
            &[value],
            1e-14,
        );
    }
    Desk::with("state x\nnext(x) = if sqrt(x) < 1 then 1 else 2")
        .run("eval m.plant --at x=-1")
        .prints("NaN")
        .says("not finite");
}

#[test]
fn rk4_has_the_order_and_the_substeps_it_should() {
    for substeps in [1, 3] {
        let desk = Desk::with(format!(
            "state x\ninput u\nder(x) = -x + u\nsample 0.3 substeps {substeps}"
        ));
        let h = 0.3 / f64::from(substeps);
        let decay = (1.0 - h + h * h / 2.0 - h.powi(3) / 6.0 + h.powi(4) / 24.0).powi(substeps);
        assert_near(
            &desk.run("eval m.plant --at x=1,u=0 --jacobian").rows()[0],
            &[decay, decay, 1.0 - decay],
            1e-15,
        );
    }
}

#[test]
fn a_broken_model_gets_its_line_and_help_and_changes_no_file() {
    let cases = [
        (
            "param gain = 1\nnext(x) = gian*x + u",
            "did you mean `gain`?",
        ),
        ("let a = b\nlet b = a\nnext(x) = a", "in terms of itself"),
        ("param x = 1\nnext(x) = u", "defined twice"),
        ("state y\nnext(x) = u", "`y` has no equation"),
        ("next(x) = atan2(x) + u", "takes 2 arguments"),
        ("der(x) = u", "needs a sample period"),
        ("next(x) = u\nsample 1", "already sampled"),
        ("next(x) = (x + u\ndesign lqr", "never closed"),
        (
            "next(x) = u\ndesign matrix A = [0.5, 0], c = [1]",
            "`A` needs 1 row and 1 column",
        ),
        ("next(x) = if x > 0 && u > 0 then u else x", "`and`"),
        ("next(x) = |x| + u", "abs(x)"),
        ("next(x) = x + sin(thta) + u", "next(x) = x + sin(thta) + u"),
        ("x' = x + u", "der(x)"),
        ("dx/dt = x + u", "der(x)"),
        ("next(x) = 2x + u", "2*x"),
        ("next(x) = x² + u", "x^2"),
        ("next(x) = x.^2 + u", "not `.^`"),
        ("next(x) = x + u % gain", "starts with `#`"),
        ("// note\nnext(x) = x + u", "starts with `#`"),
        ("next(x) = np.sin(x) + u", "write `sin`"),
        ("next(x) = 0,5*x + u", "write `0.5`"),
        ("next(x) = x + u\ndesign poles [0,5]", "write `0.5`"),
    ];
    for (lines, help) in cases {
        let desk = Desk::with(format!("state x within 1\ninput u\n{lines}"));
        desk.write("k.json", "old");
        desk.solve("").exits(1).says(help).says("m.plant:");
        assert_eq!(desk.read("k.json"), "old");
    }
    Desk::with("state x\ninput u\nnext(x) = x + u")
        .solve("")
        .exits(1)
        .says("`x` has no box");
}

#[test]
fn a_wrong_command_line_exits_with_2() {
    let desk = Desk::with(crate::bundled("henon"));
    for arguments in [
        "solve",
        "solve m.plant --tol 0",
        "solve m.plant --hidden 0",
        "solve m.plant --set a",
        "eval m.plant",
        "simulate k.json",
    ] {
        desk.run(arguments).exits(2);
    }
}

#[test]
fn set_points_and_ranged_params_are_live_in_the_order_of_their_lines() {
    let text = "state x\ninput u\nnext(x) = k*x + u\ntrack x within 1\nparam k = 2 in [1, 3]";
    let model = plantc::Model::parse("m", text).unwrap();
    assert_eq!(model.live_values(), ["x.ref", "k"]);
    assert_eq!(model.tracked(), ["x"]);
    assert_eq!(model.inputs(), ["u"]);
}
