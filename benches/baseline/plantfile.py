"""Reads the smooth subset of the .plant language into NumPy functions, and makes the linear design.

For trusted files only: expressions go through eval().
"""

import re
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.signal

FUNCTIONS = SimpleNamespace(exp=np.exp, ln=np.log, sqrt=np.sqrt, sin=np.sin, cos=np.cos, tan=np.tan)
VARIABLE = re.compile(r"(\w+)\s*(?:([=~])\s*(.+?))?\s*(?:\bwithin (.+)|\bin (\[.+\]))?$")


def groups(pattern: re.Pattern[str] | str, text: str) -> tuple[Any, ...]:
    match = re.match(pattern, text)
    if match is None:
        raise ValueError(f"cannot read {text!r}")
    return match.groups()


def python(expression: str) -> str:
    expression = re.sub(r"(?<=\d)i\b", "j", expression.replace("^", "**"))
    return expression.replace(";", "], [")


class Plant:
    """A sampled plant x+ = step(x, u), with its equilibrium, box and design."""

    def __init__(self, path: str | Path) -> None:
        text = re.sub(r"#.*", "", Path(path).read_text())
        lines = [line.strip() for line in re.sub(r"\n\s+(?=[-+*/])", " ", text).splitlines() if line.strip()]
        self.params: dict = {"pi": np.pi}
        self.body, self.equations = [], {}
        variables: dict[str, list] = {"state": [], "input": []}
        self.period, self.substeps, self.design_line = None, 1, "lqr"
        for line in lines:
            word, rest = groups(r"(\w+)\s*(.*)", line)
            left, _, right = (part.strip() for part in rest.partition("="))
            if word == "plant":
                self.name = rest
            elif word == "param":
                self.params[left] = self.constant(right)
            elif word in variables:
                variables[word].append(groups(VARIABLE, rest))
            elif word == "let":
                self.body.append((left, compile(python(right), left, "eval")))
            elif word == "fn":
                name, arguments = left.rstrip(")").split("(")
                self.body.append((name, compile(f"lambda {arguments}: {python(right)}", name, "eval")))
            elif word in ("next", "der"):
                self.equations[left.strip("()")] = compile(python(right), left, "eval")
            elif word == "sample":
                period, _, substeps = rest.partition("substeps")
                self.period, self.substeps = self.constant(period), int(substeps or 1)
            elif word == "design":
                self.design_line = rest
        self.states, self.inputs = ([v[0] for v in variables[kind]] for kind in ("state", "input"))
        self.n, self.m = len(self.states), len(self.inputs)
        self.trim(variables["state"] + variables["input"])
        self.J, self.G = (block[0] for block in self.jacobians(self.x0[None], self.u0[None]))

    def constant(self, expression: str) -> Any:
        return eval(python(expression), {**vars(FUNCTIONS), **self.params})

    def right_side(self, x: list, u: list, functions: SimpleNamespace) -> list:
        scope = {**vars(functions), **self.params, **dict(zip(self.states + self.inputs, x + u))}
        for name, code in self.body:
            scope[name] = eval(code, scope)
        return [eval(self.equations[name], scope) for name in self.states]

    def advance(self, x: list, u: list, functions: SimpleNamespace = FUNCTIONS) -> list:
        """One sample, over any number type that `functions` serves."""
        if self.period is None:
            return self.right_side(x, u, functions)
        h = self.period / self.substeps
        for _ in range(self.substeps):
            slopes = [self.right_side(x, u, functions)]
            for share in (0.5, 0.5, 1.0):
                slopes.append(self.right_side([a + share * h * k for a, k in zip(x, slopes[-1])], u, functions))
            x = [a + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) for a, k1, k2, k3, k4 in zip(x, *slopes)]
        return x

    def step(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.stack(self.advance(list(x.T), list(u.T)), axis=1)

    def input_jacobian(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.stack([self.step(x + 0j, u + 1e-30j * e).imag * 1e30 for e in np.eye(self.m)], axis=2)

    def jacobians(self, x: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        by_state = np.stack([self.step(x + 1e-30j * e, u + 0j).imag * 1e30 for e in np.eye(self.n)], axis=2)
        return by_state, self.input_jacobian(x, u)

    def trim(self, variables: list) -> None:
        point = np.array([self.constant(v[2] or "0") for v in variables], float)
        free = np.array([v[1] != "=" for v in variables])

        def drift(values: np.ndarray) -> np.ndarray:
            trial = point.astype(values.dtype)
            trial[free] = values
            return self.step(trial[None, : self.n], trial[None, self.n :])[0] - trial[: self.n]

        for _ in range(50):
            slope = np.stack([drift(point[free] + 1e-30j * e).imag * 1e30 for e in np.eye(free.sum())], axis=1)
            point[free] -= np.linalg.lstsq(slope, drift(point[free]), rcond=1e-13)[0]
        ranges = np.array(
            [
                p + self.constant(v[3]) * np.array([-1, 1])
                if v[3]
                else self.constant(v[4])
                if v[4]
                else [-np.inf, np.inf]
                for p, v in zip(point, variables)
            ]
        )
        self.x0, self.u0, self.box, self.limits = point[: self.n], point[self.n :], ranges[: self.n], ranges[self.n :]
        self.half_width = np.diff(self.box)[:, 0] / 2

    def poles(self) -> np.ndarray:
        poles = np.array(self.constant(self.design_line.removeprefix("poles")))
        return poles if self.period is None else np.exp(self.period * poles)

    def design(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A, c and W, the inverse of dT/dx at the equilibrium."""
        J, G = self.J, self.G
        if self.design_line.startswith("matrix"):
            A, c = (np.array(self.constant(f"[{m}]"), float) for m in re.findall(r"\[.*?\]", self.design_line))
            return A, c, scipy.linalg.solve_sylvester(J, -A, G @ c)
        if self.design_line.startswith("lqr"):
            reach = np.diff(self.limits)[:, 0] / 2
            weights = [self.constant(diagonal) for diagonal in re.findall(r"\[.*?\]", self.design_line)]
            Q, R = map(np.diag, weights or (self.half_width**-2.0, np.where(np.isfinite(reach), reach, 1) ** -2.0))
            P = scipy.linalg.solve_discrete_are(J, G, Q, R)
            c = np.linalg.solve(R + G.T @ P @ G, G.T @ P @ J)
        elif self.m == 1:
            powers = [np.linalg.matrix_power(J, k) for k in range(self.n + 1)]
            polynomial = sum(a * power for a, power in zip(np.poly(self.poles()).real[::-1], powers))
            c = np.linalg.solve(np.hstack([power @ G for power in powers[:-1]]), polynomial)[-1:]
        else:
            c = scipy.signal.place_poles(J, G, self.poles()).gain_matrix
        return J - G @ c, c, np.eye(self.n)
