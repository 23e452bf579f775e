"""What `plantc prove` proves, how fast, and whether any proven cell holds a start that fails."""

import importlib.util
import json
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from harness import PLANTC, ROOT, heading, model, plantc, row, solve, timed_json
from numpy.typing import NDArray

# The proven fractions of CT-BaB (Shi et al., 2026). These plants must also keep every state within the box.
RECORDS = {"bench_pendulum": 0.877, "bench_path": 0.578, "bench_cartpole": 0.084}
CHECKED_STARTS = 4000
CHECKED_STEPS = 3000
TRAP_SECONDS = 10
AT_REST = 1e-3  # Of the box's width.

HOST = """state x = 0 within 1
state y within 1
input u in [-20, 20]
param armed = 0
let free_x = x + 0.1*y
let free_y = y + 0.1*u
let radius = sqrt(x^2 + y^2)
design poles [0.6, 0.7]
"""
# The lines that complete the host, and starts that fall into the trap once it is armed.
TRAPS = {
    "a second equilibrium, 1e-6 of the box wide": (
        """let pull = armed*max(0, min(1, 2 - max(abs(x - 0.37), abs(y + 0.21))/1e-6))
        next(x) = free_x + pull*(0.37 - free_x)
        next(y) = free_y + pull*(-0.21 - free_y)""",
        [(0.37, -0.21)],
    ),
    "an undefined strip, 2e-8 wide": (
        """next(x) = free_x + 0*sqrt(abs(x - 0.73) - 1e-8*armed)
        next(y) = free_y""",
        [(0.73, y / 100) for y in range(-100, 101)],
    ),
    "a slow limit cycle, in a ring 2e-7 wide": (
        """let ring = abs(radius - 0.9) - 1e-7*armed
        next(x) = if ring < 0 then cos(0.001)*x - sin(0.001)*y else free_x
        next(y) = if ring < 0 then sin(0.001)*x + cos(0.001)*y else free_y""",
        [(0.9 * math.cos(turn), 0.9 * math.sin(turn)) for turn in range(200)],
    ),
}


def prove(controller: Path, limit: float, *flags: object) -> tuple[dict[str, Any], NDArray[np.float64]]:
    """The result, and the proven cells: for each, a low and a high end for each state."""
    table = controller.with_suffix(".csv")
    proof = timed_json([PLANTC, "prove", controller, "--json", "--time-limit", limit, "--cells", table, *flags])
    header, *lines = table.read_text().splitlines()
    ends = np.array([line.split(",") for line in lines], dtype=np.float64)
    return proof, ends.reshape(len(lines), len(header.split(",")) // 2, 2)


def exported(source: Path, folder: Path) -> Any:
    """The NumPy export of a model or a controller, which shares no arithmetic with the prover."""
    plantc("export", source, "--to", "python", "--out", folder)
    (file,) = folder.glob("*.py")
    specification = importlib.util.spec_from_file_location(file.stem, file)
    assert specification is not None and specification.loader is not None
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def false_proofs(plant: Path, controller: Path, proof: dict[str, Any], cells: NDArray[np.float64]) -> int:
    """How many starts in proven cells fail. Most are in the small cells along the edge, and half are corners."""
    if len(cells) == 0:
        return 0
    step = exported(plant, controller.with_suffix(".model")).step
    control = exported(controller, controller.with_suffix(".law")).control
    random = np.random.default_rng(0)
    chosen = cells[random.integers(len(cells), size=CHECKED_STARTS)]
    places = random.random(chosen.shape[:2])
    places[::2] = places[::2].round()
    x = np.clip(chosen[..., 0] + places * (chosen[..., 1] - chosen[..., 0]), chosen[..., 0], chosen[..., 1])
    low, high = np.transpose(json.loads(controller.read_text())["requested_box"])
    kept = np.ones(len(x), dtype=bool)
    at_rest = ~kept
    for _ in range(CHECKED_STEPS):
        if plant.stem in RECORDS:
            kept &= ((x >= low) & (x <= high)).all(axis=1)
        at_rest = (abs(x - proof["equilibrium"]) < AT_REST * (high - low)).all(axis=1)
        if at_rest.all():
            break
        x = step(x, control(x)[0])
    return int((~(kept & at_rest)).sum())


def percent(fraction: float) -> str:
    return f"{math.floor(1000 * fraction) / 10}%" if fraction >= 1e-3 else f"{fraction:.1e}"


def bundled(plants: Sequence[str], folder: Path, limit: float) -> None:
    heading("Proofs of the bundled plants", "Plant", "States", "Proven", "Seconds", "Proven starts that fail")
    for name in plants:
        controller = folder / f"{name}.json"
        solve(model(name), out=controller)
        proof, cells = prove(controller, limit)
        failures = false_proofs(model(name), controller, proof, cells)
        row(name, cells.shape[1], percent(proof["fraction"]), proof["wall"], failures)


def records(folder: Path, limit: float) -> None:
    columns = ["At rest, sampled", "Proven", "Published record", "Seconds", "Proven starts that fail"]
    heading("Proofs with `--recover`", "Plant", *columns)
    for name, record in RECORDS.items():
        plant = ROOT / "benches" / "plants" / f"{name}.plant"
        controller = folder / f"{name}.json"
        solution = solve(plant, "--recover", out=controller)
        proof, cells = prove(controller, limit)
        fractions = map(percent, (solution["at_rest"], proof["fraction"], record))
        row(name, *fractions, proof["wall"], false_proofs(plant, controller, proof, cells))


def traps(folder: Path, limit: float) -> None:
    heading("Traps", "Trap", "`verify`", "Proven", "Counterexample", "Trapped starts in proven cells")
    plant = folder / "trap.plant"
    controller = folder / "trap.json"
    for name, (lines, trapped) in TRAPS.items():
        plant.write_text(HOST + lines)
        solve(plant, "--method", "series", "--order", 1, out=controller)
        passed = json.loads(plantc("verify", controller, "--json", "--set", "armed=1"))["passed"]
        proof, cells = prove(controller, min(limit, TRAP_SECONDS), "--set", "armed=1")
        held = sum(((cells[..., 0] <= x) & (x <= cells[..., 1])).all(axis=1).any() for x in np.array(trapped))
        found = "found" if proof["counterexample"] else "none"
        row(name, "passes" if passed else "fails", percent(proof["fraction"]), found, held)


def race(plants: Sequence[str], limit: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        bundled(plants, Path(folder), limit)
        records(Path(folder), limit)
        traps(Path(folder), limit)
