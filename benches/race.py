"""Races plantc against its peers, and prints the tables of docs/performance.md. Start it with benches/run."""

import argparse
from collections.abc import Callable
from pathlib import Path

import firmware
import from_python
import kernels
import proof
import recovery
import series
import set_points
import training
import vectors
from harness import ROOT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    every_plant = sorted(path.stem for path in ROOT.glob("models/*.plant"))
    # The peers read no `track` lines and no vectors, so those plants have parts of their own.
    apart = [*recovery.MODELS, *vectors.MODELS]
    plants = [name for name in every_plant if not name.endswith("_track") and name not in apart]
    parser.add_argument("parts", nargs="*", help="the tables to print; by default, all")
    parser.add_argument("--plants", nargs="+", default=plants)
    parser.add_argument("--baseline-limit", type=float, default=300, help="the baseline's time limit, in seconds")
    parser.add_argument("--keep", type=Path, help="a folder in which `exported` keeps its controllers, to use again")
    parser.add_argument("--proof-limit", type=float, default=300, help="the time limit of each proof, in seconds")
    options = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "kernels": lambda: kernels.race(options.plants),
        "exported": lambda: firmware.race(every_plant if options.plants is plants else options.plants, options.keep),
        "python": lambda: from_python.race(options.plants),
        "series": series.race,
        "seeds": training.seeds,
        "paper": training.paper_seeds,
        "training": lambda: training.race(options.plants, options.baseline_limit),
        "threads": lambda: training.threads(options.plants),
        "growth": training.growth,
        "set-points": set_points.race,
        "recovery": recovery.race,
        "proof": lambda: proof.race(options.plants, options.proof_limit),
        "vectors": vectors.race,
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}; the parts are {', '.join(parts)}")
    for name in options.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
