"""The race of kernels, and the cost of an exported controller."""

import io
import json
import time
from collections.abc import Callable

import numpy as np
import peers
from harness import best_time, heading, model, one_core, plantc, ratios, row
from plantfile import Plant

POINTS = 4096
ROUNDS = 3
Builder = Callable[[Plant, peers.Array], peers.Kernel]
PEERS: dict[str, list[Builder]] = {
    "CasADi VM": [peers.casadi_machine],
    "CasADi C": [peers.casadi_c],
    "JAX": [peers.jax_by_rows, peers.jax_by_columns],
    "symjit": [peers.symjit_kernel],
    "Vector C": [peers.vector_c],
}


def build(builder: Builder, plant: Plant, points: peers.Array, expected: peers.Array) -> tuple[peers.Kernel, float]:
    """A kernel that agrees with plantc, and its milliseconds to compile."""
    start = time.perf_counter()
    kernel = builder(plant, points)
    compile_time = time.perf_counter() - start
    kernel.run()
    np.testing.assert_allclose(kernel.results(), expected, rtol=1e-9, atol=1e-11, err_msg=builder.__name__)
    return kernel, 1e3 * compile_time


def typical_points(plant: Plant) -> peers.Array:
    """States in the box, with inputs within their limits."""
    limits = np.where(np.isfinite(plant.limits), plant.limits, plant.u0[:, None] + [-0.1, 0.1])
    low, high = np.vstack([plant.box, limits]).T
    return np.random.default_rng(0).uniform(low, high, (POINTS, plant.n + plant.m))


def race_plant(name: str) -> dict[str, tuple[float, float]]:
    """For each contestant, its nanoseconds a point and its milliseconds to compile."""
    plant = Plant(model(name))
    points = typical_points(plant)
    table = "\n".join([",".join(plant.states + plant.inputs), *(",".join(map(repr, x)) for x in points.tolist())])
    answer = plantc("eval", model(name), "--jacobian", "--points", "-", given=table)
    expected = np.loadtxt(io.StringIO(answer), delimiter=",", skiprows=1)
    built = [(peer, *build(form, plant, points, expected)) for peer, forms in PEERS.items() for form in forms]
    # The contestants take turns, so that a busy spell on the machine cannot fall on one alone.
    times: list[tuple[str, float, float]] = []
    for _ in range(ROUNDS):
        ours = json.loads(plantc("bench", model(name), "--json"))
        times += [("plantc", ours["batch_ns"], ours["compile_ms"]), ("Single call", ours["single_ns"], 0.0)]
        times += [("Two lanes", ours["paths"]["Cranelift f64x2"], 0.0)]
        times += [(peer, 1e9 * best_time(kernel.run) / POINTS, compiled) for peer, kernel, compiled in built]
    return {
        peer: (min(it[1] for it in times if it[0] == peer), min(it[2] for it in times if it[0] == peer))
        for peer, _, _ in times
    }


def race(names: list[str]) -> None:
    with one_core():
        # A first use loads libraries, which is no part of compiling.
        race_plant("henon")
        results = {name: race_plant(name) for name in names}
    for index, title, columns in [
        (0, "Step with Jacobian, ns a point", ["plantc", "Two lanes", "Single call", *PEERS]),
        (1, "Source text to callable kernel, ms", ["plantc", "CasADi C", "JAX"]),
    ]:
        heading(title, "Plant", *columns)
        for name, times in results.items():
            row(name, *(times[column][index] for column in columns))
        print()
        for column in columns[1:]:
            ratios(f"{column} over plantc", (it[column][index] / it["plantc"][index] for it in results.values()))
