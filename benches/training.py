"""The race of training against the NumPy baseline; threads; seeds; and growth with the size of a plant."""

import io
import json
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, heading, model, plantc, ratios, row, solve, timed_json
from plantfile import Plant

SEEDS = range(3)


def middle(runs: list[dict[str, Any]]) -> dict[str, Any]:
    return sorted(runs, key=lambda run: run["wall"])[len(runs) // 2]


def baseline(name: str, time_limit: float) -> dict[str, Any]:
    """The median of three seeds, or one seed where it takes over 30 s. BLAS threads slow it down on small plants."""
    threads = {"OPENBLAS_NUM_THREADS": "1"} if Plant(model(name)).n <= 4 else {}
    runs: list[dict[str, Any]] = []
    for seed in SEEDS:
        if not runs or runs[0]["wall"] < 30:
            flags = ["--seed", seed, "--time-limit", time_limit]
            # It looks at its clock only between rounds, which take minutes on a large plant.
            command = ["timeout", 1.5 * time_limit, sys.executable, ROOT / "benches/baseline/train.py", model(name)]
            runs.append(timed_json([*command, *flags], threads))
    return middle(runs)


def race(names: list[str], time_limit: float) -> None:
    columns = ["States", "Residual", "Linear controller's", "Steps", "MB", "Seconds", "Baseline's", "Ratio"]
    heading("`solve` to the default tolerance, whole process", "Plant", *columns)
    gains = []
    for name in names:
        runs = [solve(model(name), "--seed", seed) for seed in SEEDS]
        if not all(run["converged"] for run in runs):
            raise RuntimeError(f"{name} did not converge")
        ours, theirs = middle(runs), baseline(name, time_limit)
        gains.append(theirs["wall"] / ours["wall"])
        finished = theirs.get("box_share") == 1 and theirs["residual"] <= ours["tolerance"]
        their_time = theirs["wall"] if finished else f"{theirs['wall']:.0f}, unfinished"
        figures = [ours[key] for key in ("residual", "linear_residual", "iterations", "megabytes", "wall")]
        row(name, len(ours["box"]), *figures, their_time, gains[-1])
    print()
    ratios("Baseline over plantc", gains)


def threads(names: list[str]) -> None:
    """The ceiling is what this machine gains when two one-thread solves run at once, and share nothing."""
    heading("Threads, whole process", "Plant", "One thread, s", "Two threads, s", "Ratio", "Ceiling")
    for name in (name for name in names if Plant(model(name)).n >= 4):
        run = partial(wall_time, model(name))
        with ThreadPoolExecutor(2) as pool:
            rounds = [(run(1), run(2), max(pool.map(run, [1, 1])))]
            while len(rounds) < 5 and sum(map(sum, rounds)) < 10:
                rounds.append((run(1), run(2), max(pool.map(run, [1, 1]))))
        one, two, both = map(min, zip(*rounds, strict=True))
        row(name, one, two, one / two, 2 * one / both)


def wall_time(path: Path, threads: int) -> float:
    return float(solve(path, "--threads", threads)["wall"])


def benchmark_runs(*flags: str) -> list[dict[str, Any]]:
    """Ten seeds of the benchmark without its `exact` line, against its closed form on the paper's test grid."""
    nodes = -0.2475 * (1 + np.cos((2 * np.arange(1, 51) - 1) * np.pi / 100))
    x1, x2 = (axis.ravel() for axis in np.meshgrid(nodes, nodes))
    table = "x1,x2\n" + "\n".join(f"{a},{b}" for a, b in zip(x1, x2, strict=True))
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        path, controller = Path(folder, "blind.plant"), Path(folder, "k.json")
        path.write_text(model("benchmark").read_text().split("\nexact")[0])
        for seed in range(10):
            run = solve(path, "--seed", seed, *flags, out=controller)
            answer = io.StringIO(plantc("eval", controller, "--points", "-", given=table))
            z = np.loadtxt(answer, delimiter=",", skiprows=1)[:, 1:]
            runs.append(run | {"error": float(np.abs(z - np.stack([np.log1p(x1 + x2), x2], axis=1)).max())})
    return runs


def paper_seeds() -> None:
    heading("`--recipe paper`", "Seed", "Largest error", "Steps")
    for seed, run in enumerate(benchmark_runs("--recipe", "paper", "--threads", "1")):
        row(seed, run["error"], run["iterations"])


def seeds() -> None:
    runs = benchmark_runs()
    heading(f"The benchmark: {sum(run['converged'] for run in runs)} of 10 seeds converge", "", "Median", "Worst")
    for label, key in [("Largest error", "error"), ("Seconds", "wall"), ("MB", "megabytes")]:
        row(label, statistics.median(run[key] for run in runs), max(run[key] for run in runs))


def chain(pendulums: int) -> str:
    """Upright pendulums, each with a motor, and a spring to each neighbour."""
    lines = ["sample 0.05"]
    for k in range(pendulums):
        springs = "".join(f" + 2*sin(a{other} - a{k})" for other in (k - 1, k + 1) if 0 <= other < pendulums)
        lines += [f"state a{k} = 0 within 0.5", f"state w{k} within 1", f"input u{k} in [-10, 10]"]
        lines += [f"der(a{k}) = w{k}", f"der(w{k}) = 15*sin(a{k}){springs} + 3*u{k}"]
    return "\n".join(lines)


def growth() -> None:
    columns = ["Operations", "Compile, ms", "Kernel, ns", "Tolerance", "Residual", "Solve, s", "MB"]
    heading("A chain of coupled pendulums", "States", *columns)
    for states in (2, 4, 6, 8, 16, 32, 100):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "chain.plant")
            path.write_text(chain(states // 2))
            kernel, run = json.loads(plantc("bench", path, "--json")), solve(path)
        figures = [kernel[key] for key in ("operations", "compile_ms", "batch_ns")]
        row(states, *figures, *(run[key] for key in ("tolerance", "full_residual", "wall", "megabytes")))
