"""How much of a hard box comes to rest with `solve --recover`, beside the linear controller."""

from pathlib import Path

from harness import ROOT, heading, model, row, solve

# The bundled models that need recovery. The peers cannot solve them, so the races leave them out.
MODELS = ["swingup", "f8_wide", "crane"]
# The least fraction at rest. Every plant must also match the linear controller's, less SLACK.
GOALS = {"swingup": 0.99, "bench_pendulum": 0.94, "f8_wide": 0.95, "bench_cartpole": 0.15}
SLACK = 0.005
SECONDS = 60


def plants() -> list[Path]:
    return [*map(model, MODELS), *sorted((ROOT / "benches/plants").glob("*.plant"))]


def race() -> None:
    columns = ["Linear controller", "With recovery", "Seconds", "Goal met"]
    heading("Uniform starts at rest, on one thread", "Plant", *columns)
    for path in plants():
        run = solve(path, "--recover", "--threads", 1)
        goal = max(GOALS.get(path.stem, 0), run["linear_at_rest"] - SLACK)
        is_met = run["at_rest"] >= goal and run["wall"] <= SECONDS
        fractions = [f"{run[key]:.1%}" for key in ("linear_at_rest", "at_rest")]
        row(path.stem, *fractions, run["wall"], "yes" if is_met else "no")
