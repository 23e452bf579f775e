"""plantc's basic recipe in plain NumPy: the baseline of the training race.

    python3 train.py MODEL.plant [--tol T] [--seed S] [--hidden WIDTH] [--time-limit SECONDS]

Everything is in scaled deviations xi = (x - x0) / half_width, in the gauge where dT/dxi(0) = I.
"""

import argparse
import json
import time

import numpy as np
import scipy.linalg
from plantfile import Plant


class Network:
    """T(xi) = xi + N(xi) - N(0) - N'(0) xi, where N has two tanh layers."""

    def __init__(self, n: int, width: int) -> None:
        self.n, self.shapes = n, [(n, width), (width,), (width, width), (width,), (width, n)]
        self.spreads = [0.5 / np.sqrt(n), 0.5, 0.7 / np.sqrt(width), 0.5, 1e-3]
        self.cuts = np.cumsum([np.prod(shape) for shape in self.shapes])

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return np.concatenate([s * rng.normal(size=np.prod(shape)) for shape, s in zip(self.shapes, self.spreads)])

    def layers(self, weights: np.ndarray, x: np.ndarray, derivatives: bool) -> tuple:
        w1, b1, w2, b2, w3 = (part.reshape(s) for part, s in zip(np.split(weights, self.cuts), self.shapes))
        a = np.tanh(x @ w1 + b1)
        b = np.tanh(a @ w2 + b2)
        if not derivatives:
            return (b @ w3,)
        g2 = (1 - b * b)[:, None] * w3.T
        g1 = (g2 @ w2.T) * (1 - a * a)[:, None]
        g3 = np.broadcast_to(np.eye(self.n), (len(x), self.n, self.n))

        def outer(value: np.ndarray, slope: np.ndarray) -> np.ndarray:
            return (value[:, None, :, None] * slope[:, :, None]).reshape(len(x), self.n, -1)

        return b @ w3, g1 @ w1.T, np.concatenate([outer(x, g1), g1, outer(a, g2), g2, outer(b, g3)], axis=2)

    def value(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        (origin,) = self.layers(weights, 1e-30j * np.eye(self.n), False)
        return x + self.layers(weights, x, False)[0] - origin[0].real - x @ (origin.imag * 1e30)

    def derivatives(self, weights: np.ndarray, x: np.ndarray) -> tuple:
        """T, dT/dx and dT/dweights."""
        y0, _, by_weight0 = self.layers(weights, 1e-30j * np.eye(self.n), True)
        y, by_x, by_weight = self.layers(weights, x, True)
        slope = y0.imag * 1e30
        by_weight -= by_weight0[0].real + (x @ (by_weight0.imag * 1e30).reshape(self.n, -1)).reshape(by_weight.shape)
        return x + y - y0[0].real - x @ slope, np.eye(self.n) + by_x - slope.T, by_weight


class Equation:
    """The residual (T(f(x, -c T(x))) - A T(x)) / (1 - rho) and where to enforce it."""

    def __init__(self, plant: Plant, network: Network) -> None:
        A, c, W = plant.design()
        self.to_z = np.linalg.inv(W) * plant.half_width
        self.plant, self.network = plant, network
        self.A, self.c = np.linalg.solve(self.to_z, A @ self.to_z), c @ self.to_z
        rho = np.abs(np.linalg.eigvals(A)).max()
        self.margin, self.horizon = 1 - rho, int(np.ceil(np.log(0.1) / np.log(rho)))

    def physical(self, x: np.ndarray, z: np.ndarray) -> tuple:
        return self.plant.x0 + x * self.plant.half_width, self.plant.u0 - z @ self.c.T

    def step(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        return (self.plant.step(*self.physical(x, z)) - self.plant.x0) / self.plant.half_width

    def residual(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        z = self.network.value(weights, x)
        return (self.network.value(weights, self.step(x, z)) - z @ self.A.T) / self.margin

    def jacobian(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        z, _, here = self.network.derivatives(weights, x)
        _, slope, there = self.network.derivatives(weights, self.step(x, z))
        G = self.plant.input_jacobian(*self.physical(x, z)) / self.plant.half_width[:, None]
        return (there - (slope @ G @ self.c + self.A) @ here).reshape(-1, len(weights)) / self.margin

    def cloud(self, weights: np.ndarray, scale: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points of the scaled box, dense on its faces and corners, and two later points of each one's orbit."""
        plant = self.plant
        unit = 0.5 - 0.5 * np.cos(np.pi * rng.uniform(-0.1, 1.1, (count, plant.n)).clip(0, 1))
        unit[: count // 8] = unit[: count // 8].round()
        unit = np.unique(unit, axis=0)
        x = scale * (plant.box[:, 0] + unit * 2 * plant.half_width - plant.x0) / plant.half_width
        early, late = (rng.random(len(x)) ** power * self.horizon for power in (3, 1))
        points = [x]
        for k in range(self.horizon):
            x = self.step(x, self.network.value(weights, x))
            points.append(x[(early.astype(int) == k) | (late.astype(int) == k)])
        return np.concatenate(points)

    def worst(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.abs(self.residual(weights, x)).max(axis=1), nan=np.inf)


def descend(equation: Equation, weights: np.ndarray, x: np.ndarray, damping: float, goal: float) -> tuple:
    """Up to 50 Levenberg-Marquardt steps with geodesic acceleration (Transtrum and Sethna, 2012)."""
    residual = equation.residual(weights, x).ravel()
    for steps in range(1, 51):
        jacobian = equation.jacobian(weights, x)
        gram = jacobian.T @ jacobian
        for _ in range(40):
            factor, failed = scipy.linalg.lapack.dpotrf(gram + damping * np.eye(len(weights)))
            if not failed:
                velocity = -scipy.linalg.lapack.dpotrs(factor, jacobian.T @ residual)[0]
                probe = equation.residual(weights + 0.1 * velocity, x).ravel()
                curvature = 20 * (10 * (probe - residual) - jacobian @ velocity)
                acceleration = -scipy.linalg.lapack.dpotrs(factor, jacobian.T @ curvature)[0]
                if np.linalg.norm(acceleration) <= 0.75 * np.linalg.norm(velocity):
                    trial = weights + velocity + acceleration / 2
                    trial_residual = equation.residual(trial, x).ravel()
                    if trial_residual @ trial_residual < residual @ residual:
                        weights, residual, damping = trial, trial_residual, max(damping / 3, 1e-18)
                        break
            damping *= 2
        else:
            return weights, 1e-2, steps
        if np.abs(residual).max() < goal:
            break
    return weights, damping, steps


def train(equation: Equation, tol: float, seed: int, time_limit: float) -> tuple[np.ndarray, dict]:
    rng = np.random.default_rng(seed)
    weights = equation.network.initial(rng)
    count = max(128, len(weights))
    scale, damping, steps, hard = 0.0, 1e-2, 0, np.zeros((0, equation.plant.n))
    start, error = time.perf_counter(), 0.0
    while time.perf_counter() - start < time_limit:
        if scale < 1 and error < max(0.02, tol):  # Grow the box as far as the present network roughly holds.
            stride = 1 - scale
            while (
                stride > 1e-3 and equation.worst(weights, equation.cloud(weights, scale + stride, count, rng)).max() > 1
            ):
                stride /= 2
            scale = min(1.0, scale + stride)
            base = equation.cloud(weights, scale, count, rng)
        x = np.concatenate([base, hard])
        x = x[np.isfinite(equation.worst(weights, x))]
        weights, damping, taken = descend(equation, weights, x, damping, tol / 4 if scale == 1 else 5e-3)
        steps += taken
        unseen = equation.cloud(weights, scale, 16 * count, rng)
        errors = equation.worst(weights, unseen)
        error = errors.max()
        if scale == 1 and error < tol:
            break
        odds = np.where(np.isfinite(errors), errors, 0) ** 2
        hard = np.concatenate([hard, unseen[rng.choice(len(unseen), count // 8, replace=False, p=odds / odds.sum())]])
    seconds = time.perf_counter() - start
    return weights, {"residual": error, "box_share": scale, "weights": len(weights), "steps": steps, "seconds": seconds}


def default_tolerance(n: int) -> float:
    return 1e-6 if n <= 2 else 1e-4 if n <= 6 else 5e-2


def default_width(n: int) -> int:
    return 8 if n <= 2 else 12 if n == 3 else 16 if n == 4 else 24


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("--tol", type=float)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hidden", type=int)
    parser.add_argument("--time-limit", type=float, default=300)
    options = parser.parse_args()
    np.seterr(all="ignore")
    model = Plant(options.model)
    problem = Equation(model, Network(model.n, options.hidden or default_width(model.n)))
    tolerance = options.tol or default_tolerance(model.n)
    print(json.dumps(train(problem, tolerance, options.seed, options.time_limit)[1]))
