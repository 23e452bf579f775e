"""The step with its Jacobian as a Python program calls it: plantc's package against CasADi's compiled map."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import peers
import plantc
from harness import best_time, heading, model, one_core, ratios, row
from kernels import POINTS, ROUNDS, typical_points
from plantfile import Plant


def compiled_map(plant: Plant) -> Any:
    """The loop over the points is compiled too, so that no call goes through CasADi's virtual machine."""
    mapped = peers.casadi_function(plant).map(POINTS)
    generator = casadi.CodeGenerator("mapped")
    generator.add(mapped)
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "mapped.c"), Path(folder, "mapped.so")
        source.write_text(generator.dump())
        subprocess.run(["gcc", "-O3", "-march=native", "-fPIC", "-shared", source, "-o", library, "-lm"], check=True)
        return casadi.external(mapped.name(), str(library))


def race_plant(name: str) -> list[float]:
    """The nanoseconds a point of plantc, and of CasADi."""
    plant = Plant(model(name))
    points = typical_points(plant)
    x, u = points[:, : plant.n].copy(), points[:, plant.n :].copy()
    ours = plantc.Model.load(model(name))
    theirs = compiled_map(plant)
    results = np.zeros((POINTS, theirs.size1_out(0)))
    # Its quickest entry. An ordinary call spends most of its time converting the arrays.
    buffer, run_in_buffers = theirs.buffer()
    buffer.set_arg(0, points.data)
    buffer.set_res(0, results.data)

    run_in_buffers()
    computed = np.hstack([ours.step(x, u), ours.jacobian(x, u).reshape(POINTS, -1)])
    np.testing.assert_allclose(computed, results, rtol=1e-9, atol=1e-11)

    calls: list[Callable[[], object]] = [lambda: ours.step_and_jacobian(x, u), run_in_buffers]
    # The contestants take turns, so that a busy spell on the machine cannot fall on one alone.
    seconds = np.min([[best_time(call) for call in calls] for _ in range(ROUNDS)], axis=0)
    return [1e9 * float(best) / POINTS for best in seconds]


def race(names: list[str]) -> None:
    heading("Step with Jacobian through Python, ns a point", "Plant", "plantc", "CasADi's compiled map")
    results = []
    with one_core():
        for name in names:
            results.append(race_plant(name))
            row(name, *results[-1])
    print()
    ratios("CasADi over plantc", (theirs / ours for ours, theirs in results))
