"""Controllers with a filter, integral action and a delay, against `simulate`."""

import json
from pathlib import Path

import control
import numpy as np
import pytest
from conftest import Cli, assert_has_keys
from numpy.testing import assert_allclose, assert_array_equal

import plantc

HEATER = """
param loss = 0.2
param load = 0 in [-0.1, 0.1]
state x = 1 within 0.5
input u in [-3, 3] delay 2
let volts = 2*x + 0.1*x^2
next(x) = x - loss*x^2 + u + load
track x in [0.8, 1.2]
integral
measure volts noise 0.01
estimate load drift 0.001
design poles [0.5]
"""


@pytest.fixture(scope="module")
def heater() -> plantc.Controller:
    return plantc.solve(plantc.Model(HEATER), threads=1).controller


def test_updates_replay_a_noisy_run(heater: plantc.Controller) -> None:
    run = plantc.simulate(heater, 1.3, ref={"x": 0.9}, set={"load": 0.05}, steps=30, seed=3)
    assert not np.allclose(run.measured, heater.model.measure(run.x), atol=1e-3)
    loop = heater.compensator()
    for _ in range(2):
        for y, u, estimate in zip(run.measured, run.u, run.estimate, strict=True):
            assert_allclose(loop.update(y, {"x.ref": 0.9}), u, atol=1e-12)
            assert_allclose([*loop.estimate(), loop.estimate_params()["load"]], estimate, atol=1e-12)
        loop.reset()


def test_each_loop_owns_its_memory_and_survives_a_missed_sample(heater: plantc.Controller) -> None:
    first, second = heater.compensator(), heater.compensator()
    fresh = second.memory.copy()
    assert np.isfinite(first.update(np.nan)).all()
    assert plantc.Flags.NOT_FINITE in first.flags
    assert np.isfinite(first.memory).all()
    assert_array_equal(second.memory, fresh)
    second.memory = first.memory
    assert first.update(2.2) == second.update(2.2)


def test_wrong_samples_are_refused(heater: plantc.Controller, pendulum: plantc.Controller) -> None:
    loop = heater.compensator()
    with pytest.raises(plantc.ArgumentError, match="one point"):
        loop.update([[1], [2]])
    with pytest.raises(plantc.ArgumentError, match="no live value `load`"):
        loop.update(1, {"load": 0})
    loop.memory = loop.memory[1:]
    with pytest.raises(plantc.Error, match="memory"):
        loop.update(1)
    with pytest.raises(plantc.Error, match="memory"):
        pendulum.compensator()


def test_python_control_runs_the_whole_loop(heater: plantc.Controller) -> None:
    systems = [plantc.to_control(heater.model), plantc.to_control(heater)]
    loop = control.interconnect(systems, inplist=["load", "x_ref"], outlist=["x", "u"])
    run = plantc.simulate(heater, 1.3, ref={"x": 0.9}, set={"load": 0.05}, steps=30, no_noise=True)
    response = control.input_output_response(loop, run.t, run.live.T, [1.3, 0])
    assert_allclose(response.outputs.T, np.hstack([run.x, run.u]), atol=1e-9)


def test_check_and_verify_have_the_keys_of_a_real_loop(heater: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    (tmp_path / "plant.plant").write_text(HEATER)
    heater.save(tmp_path / "k.json")
    assert_has_keys(plantc.check(heater.model), json.loads(cli("check", "plant.plant", "--json")))
    printed = cli("verify", "k.json", "--json", "--vary=loss=5%", "--seed=4")
    assert_has_keys(plantc.verify(heater, vary={"loss": "5%"}, seed=4), json.loads(printed))
