"""Solves the plants that have set points, and sets their steps beside the scheduled linear controller's."""

import json
import tempfile
from pathlib import Path

from harness import ROOT, heading, plantc, row, solve

LOST = 10  # The step error of a response that strays for good.


def percent(step_error: float) -> str:
    return "a step is lost" if step_error >= LOST else f"{float(f'{100 * step_error:.2g}'):g}%"


def race() -> None:
    columns = [
        "Plant",
        "Converged",
        "Residual",
        "Seconds",
        "Step error",
        "Scheduled linear",
        "At rest",
        "Linear at rest",
    ]
    heading("Steps between set points", *columns)
    with tempfile.TemporaryDirectory() as folder:
        controller = Path(folder) / "controller.json"
        for path in sorted(ROOT.glob("models/*_track.plant")):
            solved = solve(path, out=controller)
            verified = json.loads(plantc("verify", controller, "--whole-box", "--json"))
            trials = [verified["controller"], verified["linear"]]
            row(
                path.stem,
                "yes" if solved["converged"] else "no",
                solved["full_residual"],
                solved["wall"],
                *(percent(trial["step_error"]) for trial in trials),
                *(f"{trial['share_at_rest']:.1%}" for trial in trials),
            )
