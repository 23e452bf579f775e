"""Times each model that is written with vectors against its twin, which is written one number at a time."""

import json
from pathlib import Path

from harness import ROOT, heading, model, one_core, plantc, row

ROUNDS = 5
TWINS = sorted(ROOT.glob("tests/data/twins/*.plant"))
MODELS = [twin.stem for twin in TWINS]


def nanoseconds(path: Path) -> float:
    return float(json.loads(plantc("bench", path, "--json"))["batch_ns"])


def race() -> None:
    heading("Step with Jacobian, ns a point", "Plant", "With vectors", "Scalar twin", "Ratio")
    with one_core():
        for twin in TWINS:
            # The two take turns, so that a busy spell on the machine cannot fall on one alone.
            rounds = [(nanoseconds(model(twin.stem)), nanoseconds(twin)) for _ in range(ROUNDS)]
            vector, scalar = map(min, zip(*rounds, strict=True))
            row(twin.stem, vector, scalar, vector / scalar)
