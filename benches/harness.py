"""What every race shares: running plantc, timing, and printing tables."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TIMED_OUT = 124  # The exit code of `timeout`.
PLANTC = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "plantc"


def model(name: str) -> Path:
    return ROOT / "models" / f"{name}.plant"


def plantc(*arguments: object, given: str = "") -> str:
    """The standard output. A solve that falls short is a result, not a failure."""
    done = subprocess.run([PLANTC, *map(str, arguments)], input=given, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    return done.stdout


def timed_json(command: Sequence[object], environment: dict[str, str] | None = None) -> dict[str, Any]:
    """What a process prints, with its wall time and its peak memory. GNU time measures the memory."""
    start = time.perf_counter()
    done = subprocess.run(
        ["time", "--format=%M", *map(str, command)],
        capture_output=True,
        text=True,
        check=False,
        env=os.environ | (environment or {}),
    )
    seconds = time.perf_counter() - start
    if done.returncode == TIMED_OUT:
        return {"wall": seconds}
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    return {**json.loads(done.stdout), "wall": seconds, "megabytes": int(done.stderr.split()[-1]) / 1024}


def solve(path: Path, *flags: object, out: object = os.devnull) -> dict[str, Any]:
    return timed_json([PLANTC, "solve", path, "--json", "--out", out, *flags])


def best_time(work: Callable[[], object], budget: float = 0.3) -> float:
    """The seconds of the fastest of at least three runs."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@contextmanager
def one_core() -> Iterator[None]:
    """Holds this thread, and the threads and processes that it starts, to one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def cell(value: object) -> str:
    if not isinstance(value, float):
        return "none" if value is None else str(value)
    return f"{value:.1e}" if 0 < value < 1e-3 else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(cell, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def ratios(label: str, values: Iterable[float]) -> None:
    ordered = sorted(values)
    mean, low, high = map(cell, (statistics.geometric_mean(ordered), ordered[0], ordered[-1]))
    print(f"- {label}: {mean} (geometric mean), from {low} to {high}", flush=True)
