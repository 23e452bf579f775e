"""The race of power series, against SymPy."""

import json
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from harness import heading, model, plantc, row, solve
from sympy.core.cache import clear_cache
from sympy.polys import ring_series

ORDER = 6
X1, X2 = sympy.symbols("x1 x2")
HALF, TENTH = sympy.Rational(1, 2), sympy.Rational(1, 10)
A = sympy.Matrix([[HALF, 3 * TENTH], [HALF, 4 * TENTH]])


def taylor_by_expressions() -> list[sympy.Expr]:
    """The benchmark's map without its input, by SymPy's `series`."""
    s, t = 1 + X1 + X2, sympy.Symbol("t")
    maps = [sympy.exp(3 * TENTH * X2) * sympy.sqrt(s) - 1 - 4 * TENTH * X2, sympy.log(s) / 2 + 4 * TENTH * X2]
    along = [f.subs({X1: t * X1, X2: t * X2}, simultaneous=True) for f in maps]
    return [sympy.expand(f.series(t, 0, ORDER + 1).removeO().subs(t, 1)) for f in along]


def taylor_by_rings() -> list[sympy.Expr]:
    """The same by its low-level `ring_series`."""
    _, t, x1, x2 = sympy.ring("t x1 x2", sympy.QQ)
    s, terms = 1 + t * (x1 + x2), ORDER + 1
    growth, root = ring_series.rs_exp(t * x2 * 3 / 10, t, terms), ring_series.rs_nth_root(s, 2, t, terms)
    first = ring_series.rs_mul(growth, root, t, terms) - 1 - t * x2 * 2 / 5
    return [f.evaluate(t, 1).as_expr() for f in (first, ring_series.rs_log(s, t, terms) / 2 + t * x2 * 2 / 5)]


def by_expressions(outer: list[sympy.Expr], inner: list[sympy.Expr], degree: int) -> list[sympy.Expr]:
    powers = [[sympy.Integer(1)], [sympy.Integer(1)]]
    for _ in range(degree - 1):
        for known, y in zip(powers, inner, strict=True):
            known.append(up_to(known[-1] * y, degree))
    terms = (sympy.Poly(z, X1, X2).terms() for z in outer)
    return [sum(c * up_to(powers[0][a] * powers[1][b], degree) for (a, b), c in z) for z in terms]


def by_rings(outer: list[sympy.Expr], inner: list[sympy.Expr], degree: int) -> list[sympy.Expr]:
    ring, t, x1, x2 = sympy.ring("t x1 x2", sympy.QQ)
    y1, y2 = (ring(y).compose([(x1, t * x1), (x2, t * x2)]) for y in inner)
    composed = (ring_series.rs_subs(ring(z), {x1: y1, x2: y2}, t, degree + 1) for z in outer)
    return [z.evaluate(t, 1).as_expr() for z in composed]


def recursion(drift: list[sympy.Expr], compose: Callable[..., list[sympy.Expr]]) -> list[sympy.Expr]:
    """Equates coefficients degree by degree, with one of the two ways to compose truncated series."""
    known, slopes = [X1 + X2, X2], sympy.Matrix(drift).jacobian([X1, X2]).subs({X1: 0, X2: 0})
    linear_step = (slopes - sympy.Matrix([[HALF, HALF], [0, 0]])) * sympy.Matrix([X1, X2])
    for degree in range(2, ORDER + 1):
        composed = compose(known, [up_to(f, degree) for f in (drift[0] - known[0] / 2, drift[1])], degree)
        monomials = [X1**k * X2 ** (degree - k) for k in range(degree + 1)]
        unknowns = sympy.Matrix(2, degree + 1, lambda i, k: sympy.Dummy())
        new = unknowns * sympy.Matrix(monomials)
        moved = new.subs(dict(zip([X1, X2], linear_step, strict=True)), simultaneous=True)
        mismatch = sympy.Matrix(composed) + moved - (A + sympy.Matrix([[HALF, 0], [0, 0]])) * new
        equations = [sympy.Poly(side, X1, X2).coeff_monomial(term) for side in mismatch for term in monomials]
        known = list(sympy.Matrix(known) + new.subs(sympy.solve(equations, list(unknowns))))
    return known


def up_to(polynomial: sympy.Expr, degree: int) -> sympy.Expr:
    return sum(c * X1**a * X2**b for (a, b), c in sympy.Poly(polynomial, X1, X2).terms() if a + b <= degree)


def race() -> None:
    forms: dict[str, Callable[[], Any]] = {
        "SymPy, expressions and `series`": lambda: recursion(taylor_by_expressions(), by_expressions),
        "SymPy, polynomial rings": lambda: recursion(taylor_by_rings(), by_rings),
    }
    ours = json.loads(plantc("bench", model("benchmark"), "--json", "--series", ORDER))["series_ms"]
    with tempfile.TemporaryDirectory() as folder:
        solve(model("benchmark"), "--method", "series", "--order", ORDER, out=Path(folder, "k.json"))
        answer = plantc("eval", Path(folder, "k.json"), "--at", "x1=-0.3,x2=-0.4").splitlines()[1].split(",")[1:]
    heading(f"The series of order {ORDER} on the benchmark", "Tool", "ms", "Over plantc")
    row("plantc", ours, 1.0)
    for name, form in forms.items():
        times = []
        for _ in range(3):
            clear_cache()
            start = time.perf_counter()
            series = form()
            times.append(1e3 * (time.perf_counter() - start))
        found = [float(z.subs({X1: -0.3, X2: -0.4})) for z in series]
        np.testing.assert_allclose(found, [float(z) for z in answer], atol=1e-12)
        row(name, statistics.median(times), statistics.median(times) / ours)

    heading("The recursion alone", "Plant", "Order", "ms")
    for name, order in [("benchmark", 20), ("cartpole", 8), ("quadrotor", 4)]:
        row(name, order, json.loads(plantc("bench", model(name), "--json", "--series", order))["series_ms"])
