"""Models from SymPy, against SymPy's own evaluation."""

import subprocess
import sys
from typing import Any

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.codegen import cfunctions

import plantc

x, y, u = sp.symbols("x y u", real=True)
EXPRESSIONS = [
    -(x**2) - 3 * (y - u) / (x + 2) ** 2,
    (-2) ** sp.Integer(3) * x - sp.Rational(1, 3) / y + 1e-7 * u - 2.5e20,
    2**-x * (x**2) ** y / sp.sqrt(y) + y ** sp.Rational(-3, 2) + sp.E**u * sp.pi,
    sp.Mul(-2, -x, evaluate=False) - (x - y) * u,
    sp.sec(x) * sp.cot(y) / sp.csch(y) - sp.atan2(x, -y) + sp.log(y, 10),
    sp.asinh(x * u) + sp.acosh(1 + y) - sp.atanh(x / 2),
    sp.Abs(x) * sp.sign(u) + sp.Max(x, y, u) - sp.Min(x, 0) + sp.Heaviside(x - u),
    cfunctions.expm1(x) + cfunctions.log1p(y) * cfunctions.hypot(x, u),
    2 * sp.Piecewise((x, x < 0), (-y, x <= u), (sp.Piecewise((1, u > 0), (2, True)), True)) + 1,
    sp.Piecewise((x, x > 0)),
    sp.Piecewise((1, (x > 0) & ((u < 0) | (y > 0.5))), (2, ~((x < u) & (y > 0.3))), (3, sp.Ne(x, y))),
    sp.Mod(5 * x, y) + sp.Mod(x, -y) + sp.sinc(3 * u),
    sp.Derivative(sp.sin(x * y), x),
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_an_expression_keeps_its_value(expression: Any) -> None:
    model = plantc.from_sympy(next={x: expression, y: y}, inputs=[u])
    points = np.random.default_rng(0).uniform([-1, 0.1, -1], 1, (20, 3))
    expected = [float(expression.doit().subs(zip([x, y, u], point, strict=True))) for point in points]
    assert_allclose(model.step(points[:, :2], points[:, 2:])[:, 0], expected, rtol=1e-12)


def test_functions_of_time_give_the_model_that_one_would_write() -> None:
    t, gravity = sp.symbols("t g")
    angle, torque = sp.Function(r"\theta")(t), sp.Function("tau")(t)
    speed = angle.diff(t)
    model = plantc.from_sympy(
        der={angle: speed, speed: gravity * sp.sin(angle) + 3 * torque},
        inputs=[torque],
        params={gravity: 15},
        equilibrium={angle: 0},
        guess={torque: 0.5},
        box={angle: sp.pi / 4, speed: (-2, 2)},
        limits={torque: (-25, np.inf)},
        sample=0.05,
        substeps=2,
        poles=[-5 + 1j, -5 - 1j],
    )
    assert model.text.splitlines() == [
        "param g = 15",
        "state theta = 0 within 1/4*pi",
        "state theta_dot in [-2, 2]",
        "input tau ~ 0.5 in [-25, 1/0]",
        "der(theta) = theta_dot",
        "der(theta_dot) = 3*tau + g*sin(theta)",
        "sample 0.05 substeps 2",
        "design poles [-5.0 + 1.0i, -5.0 - 1.0i]",
    ]
    assert plantc.solve(model, tol=1e-4).converged


def test_awkward_names_stay_apart_and_stay_names() -> None:
    symbols = [*map(sp.Symbol, ["if", "sin", "pi", "x_{1}", "x_1", "2", "a\ninput b", "µ", "μ"]), sp.Dummy("x_1")]
    model = plantc.from_sympy(next={it: sp.sin(it) * sp.pi + u for it in symbols}, inputs=[u])
    point = np.arange(len(symbols))
    assert_allclose(model.step(point, 1), np.sin(point) * np.pi + 1)


def test_shared_terms_keep_the_text_small() -> None:
    expression, value = x, 0.3
    for _ in range(12):
        expression = sp.Add(sp.sin(expression, evaluate=False), sp.cos(expression, evaluate=False), evaluate=False)
        value = np.sin(value) + np.cos(value)
    model = plantc.from_sympy(next={x: expression}, inputs=[u])
    assert len(model.text) < 1000
    assert_allclose(model.step(0.3, 0), [value])


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"next": {x: y}}, "`y` is not declared"),
        ({"next": {x: sp.Symbol("x")}}, "same assumptions"),
        ({"next": {x: sp.erf(x)}}, "nothing for `erf`"),
        ({"next": {x: sp.I * x}}, "not a real number"),
        ({"next": {x: "x + u"}}, "scalar SymPy expression"),
        ({"next": {x + 1: x}}, "expected a SymPy symbol"),
        ({"next": {u: u}}, "declared twice"),
        ({"next": {x: x}, "der": {x: x}}, "either `der` or `next`"),
        ({"next": {x: x}, "box": {y: 1}}, "not the symbol of a state"),
        ({"der": {x: x}}, "sample"),
    ],
)
def test_what_cannot_be_a_model_is_refused(keywords: dict[str, Any], complaint: str) -> None:
    with pytest.raises(plantc.Error, match=complaint):
        plantc.from_sympy(inputs=[u], **keywords)


def test_sympy_and_python_control_are_optional() -> None:
    script = "import sys, plantc; assert not {'sympy', 'control'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
