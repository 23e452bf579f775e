"""FMUs, as FMPy validates and runs them. The program under test is $PLANTC, or else target/release/plantc."""

import csv
import json
import math
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import fmpy
import numpy
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from master import Unit

ROOT = Path(__file__).resolve().parents[2]
PLANTC = Path(os.environ.get("PLANTC", ROOT / "target" / "release" / "plantc")).resolve()
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SAMPLES = 40

PENDULUM = (ROOT / "models" / "pendulum.plant").read_text()
HEATER = """
param gain = 1 in [0.9, 1.1]
state x = 1 within 0.5
state v within 0.5
input u in [-9, 9]
let power = x^2
der(x) = v
der(v) = gain*u - sin(x)
sample 0.1
track power in [0.9, 1.1]
design poles [-2, -3]
"""

# For each loop: its model, the flags of `simulate`, and the values of the FMUs' variables that say the same.
LOOPS = {
    "no memory": (PENDULUM, "--from theta=0.9,omega=1", {"theta": 0.9, "omega": 1.0}),
    "live values": (
        HEATER,
        "--from x=1.1 --ref power=0.95 --set gain=1.05",
        {"x": 1.1, "power.ref": 0.95, "gain": 1.05},
    ),
    "integral": (HEATER + "integral", "--from x=1.1 --ref power=0.95", {"x": 1.1, "power.ref": 0.95}),
    "vectors, tables and an angle": (
        (ROOT / "tests" / "data" / "everything.plant").read_text(),
        "--from q[1]=0.1 --ref q[1]=-0.1 --set load=0.02 --no-noise",
        {"q[1]": 0.1, "q[1].ref": -0.1, "load": 0.02},
    ),
    "filter and delay": (
        HEATER.replace("[-9, 9]", "[-9, 9] delay 0.2") + "measure power noise 0.01\nestimate gain drift 0.001",
        "--from x=1.1 --ref power=0.95 --set gain=1.05 --no-noise",
        {"x": 1.1, "power.ref": 0.95, "gain": 1.05},
    ),
}


def plantc(folder: Path, line: str) -> str:
    done = subprocess.run([PLANTC, *shlex.split(line)], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Loop:
    """A plant's FMU and its controller's, and what `simulate` gives for them."""

    def __init__(self, folder: Path, model: str, flags: str, settings: dict[str, float]) -> None:
        (folder / "m.plant").write_text(model)
        plantc(folder, "solve m.plant --tol 1e-2 --threads 1 --out k.json")
        plantc(folder, "export m.plant --to fmu --out . --name plant")
        plantc(folder, "export k.json --to fmu --out . --name controller")
        self.plant = folder / "plant.fmu"
        self.controller = folder / "controller.fmu"
        self.settings = settings
        simulated = plantc(folder, f"simulate k.json --steps {SAMPLES} {flags}")
        self.simulated = list(csv.DictReader(simulated.splitlines()))

    def settings_of(self, path: Path) -> dict[str, float]:
        variables = fmpy.read_model_description(path).modelVariables
        return {
            it.name: self.settings[it.name] for it in variables if it.name in self.settings and it.start is not None
        }


@pytest.fixture(scope="module", params=LOOPS)
def loop(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Loop:
    return Loop(tmp_path_factory.mktemp("loop"), *LOOPS[request.param])


@pytest.fixture(params=["plant", "controller"])
def started(request: pytest.FixtureRequest, loop: Loop) -> Callable[..., Unit]:
    """Starts an instance away from its equilibrium: at a time, or again after a reset."""
    path = getattr(loop, request.param)
    settings = loop.settings_of(path)

    def start(time: float = 0.0, again: Unit | None = None) -> Unit:
        unit = again or Unit(path)
        unit.time = time
        return unit.start(**settings)

    return start


def assert_is_valid(path: Path) -> None:
    """FMPy has no finding and can simulate it, and its sources compile against the standard's own headers."""
    assert validate_fmu(str(path)) == []
    sources = Path(fmpy.extract(path, path.with_suffix(".checked")), "sources")
    listed = fmpy.read_model_description(path).buildConfigurations[0].sourceFileSets[0].sourceFiles
    headers = Path(fmpy.__file__).parent / "c-code"
    subprocess.run(["cc", *STRICT, f"-I{headers}", "-c", *listed], cwd=sources, check=True)
    period = Unit(path).period
    result = fmpy.simulate_fmu(str(path), output_interval=0.37 * period, stop_time=5 * period)
    assert numpy.isfinite(result.tolist()).all()


def test_both_fmus_are_valid(loop: Loop) -> None:
    assert_is_valid(loop.plant)
    assert_is_valid(loop.controller)


@pytest.mark.parametrize(("steps_first", "parts"), [(False, 1), (True, 1), (False, 3)])
def test_the_loop_of_fmus_is_the_simulation(loop: Loop, steps_first: bool, parts: int) -> None:
    plant = Unit(loop.plant, 7.3).start(**loop.settings_of(loop.plant))
    controller = Unit(loop.controller, 7.3).start(**loop.settings_of(loop.controller))
    states = [name for name, it in plant.variables.items() if it.causality == "output" and it.initial == "exact"]
    inputs = [name for name in controller.names("output") if name in plant.names("input")]
    estimates = [name for name in loop.simulated[0] if name.endswith(".estimate")]
    assert states and inputs
    for step in range(SAMPLES * parts):
        plant.feed(controller)
        if steps_first:
            controller.step(1 / parts)
        controller.feed(plant)
        if step % parts == 0:
            expected = {name: float(loop.simulated[step // parts][name]) for name in states + inputs + estimates}
            assert plant.get(states) | controller.get(inputs + estimates) == pytest.approx(expected, rel=0, abs=1e-9)
        if not steps_first:
            controller.step(1 / parts)
        plant.step(1 / parts)


@pytest.mark.parametrize("steps", [[6], [0.5] * 12, [0.3] * 20, [2.5, 0.1, 3.4], [1e-9, 6 - 1e-9]])
def test_steps_of_any_length_take_the_same_samples(started: Callable[..., Unit], steps: list[float]) -> None:
    assert started(-3.7).step(*steps).get() == started().step(*[1] * 6).get()


def test_instances_share_nothing(started: Callable[..., Unit]) -> None:
    alone = started().step(6).get()
    first, second = started(), started()
    second.set({name: 1.01 * value + 0.01 for name, value in second.get(second.names("input")).items()})
    for _ in range(6):
        first.step(1)
        second.step(1)
    assert second.get() != alone
    second.fmu.fmi2FreeInstance(second.fmu.component)
    assert first.get() == alone


def test_a_reset_starts_afresh(started: Callable[..., Unit]) -> None:
    unit = started()
    at_start = unit.get()
    later = unit.step(6).get()
    unit.fmu.terminate()
    unit.fmu.reset()
    with pytest.raises(FMICallException):
        unit.step(1)
    assert started(again=unit).get() == at_start
    assert unit.step(6).get() == later


def test_a_saved_state_is_restored(started: Callable[..., Unit]) -> None:
    unit = started().step(2.5)
    saved, time, then = unit.fmu.getFMUstate(), unit.time, unit.get()
    later = unit.step(4).get()
    unit.fmu.setFMUstate(saved)
    unit.fmu.freeFMUstate(saved)
    unit.time = time
    assert unit.get() == then
    assert unit.step(4).get() == later


@pytest.mark.parametrize(
    "call",
    [
        *(lambda unit, step=step: unit.step(step) for step in (0, -1, math.nan, math.inf)),
        lambda unit: unit.fmu.doStep(unit.time + unit.period, unit.period),
        lambda unit: unit.fmu.getReal([9999]),
        lambda unit: unit.fmu.setReal([9999], [0]),
        lambda unit: unit.fmu.enterInitializationMode(),
        lambda unit: (unit.fmu.terminate(), unit.step(1)),
    ],
)
def test_a_wrong_call_is_refused_and_changes_nothing(
    started: Callable[..., Unit], call: Callable[[Unit], object]
) -> None:
    unit = started().step(2)
    before = unit.get()
    with pytest.raises(FMICallException):
        call(unit)
    assert unit.get() == before


def test_awkward_names_and_no_inputs_make_a_valid_fmu(tmp_path: Path) -> None:
    (tmp_path / "m.plant").write_text("state θ ~ 1\nstate flags\nnext(θ) = sqrt(θ) + 1\nnext(flags) = flags + 1")
    plantc(tmp_path, "export m.plant --to fmu --out . --name math")
    plantc(tmp_path, "export m.plant --to fmu --out . --name '<a & b>' --f32")
    assert_is_valid(tmp_path / "math.fmu")
    assert_is_valid(tmp_path / "plant__a___b_.fmu")


def test_a_state_that_is_not_finite_is_an_error_until_a_reset(tmp_path: Path) -> None:
    (tmp_path / "m.plant").write_text("state x ~ 1\nnext(x) = sqrt(x) + 1")
    plantc(tmp_path, "export m.plant --to fmu --out .")
    unit = Unit(tmp_path / "m.fmu").start(x=-1)
    with pytest.raises(FMICallException):
        unit.step(1)
    unit.fmu.reset()
    assert unit.start(x=4).step(1).get() == {"x": 3}


def test_the_example_serves_an_fmu_as_a_black_box(tmp_path: Path) -> None:
    (tmp_path / "m.plant").write_text(PENDULUM)
    plantc(tmp_path, "export m.plant --to fmu --out .")
    example = shlex.join([sys.executable, str(ROOT / "examples" / "fmu_simulator.py")])
    server = f"{example} pendulum.fmu --period 0.05 --states theta omega --inputs u"
    exact = json.loads(plantc(tmp_path, "check m.plant --json"))
    served = json.loads(plantc(tmp_path, f"check m.plant --json --simulator {shlex.quote(server)}"))
    for key in ("J", "G"):
        numpy.testing.assert_allclose(served[key], exact[key], atol=1e-7)
