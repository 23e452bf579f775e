"""Live values, through every way that they can be given."""

import io
import json
from pathlib import Path
from typing import Any

import control
import numpy as np
import pytest
from conftest import Cli, assert_has_keys
from numpy.testing import assert_allclose, assert_array_equal

import plantc

SERVO = """
param gain = 1 in [0.9, 1.1]
state x within 0.3
input u
next(x) = 1.2*x + x^2 + gain*u
track x in [-0.2, 0.2]
design poles [0.5]
"""


@pytest.fixture(scope="module")
def servo() -> plantc.Controller:
    return plantc.solve(plantc.Model(SERVO), threads=1).controller


def test_a_ranged_param_reaches_the_equations() -> None:
    model = plantc.Model(SERVO)
    gain = np.array([0.9, 1.0, 1.1])
    assert model.live_values == ["gain", "x.ref"]
    assert_allclose(model.step(0.1, 2, {"gain": gain})[:, 0], 0.13 + 2 * gain)
    assert_allclose(model.jacobian(0.1, 2, [1.1, 0]), [[1.4, 1.1]])
    assert_allclose(model.step(0.1, 2), [2.13])


def test_the_law_is_the_closed_form(servo: plantc.Controller) -> None:
    x, gain, ref = np.random.default_rng(0).uniform([-0.3, 0.9, -0.2], [0.3, 1.1, 0.2], (50, 3)).T
    exact = (ref + 0.5 * (x - ref) - 1.2 * x - x**2) / gain
    by_name = servo.control(x[:, np.newaxis], {"x.ref": ref, "gain": gain})
    assert_allclose(by_name[:, 0], exact, atol=1e-4)
    assert_array_equal(servo.control(x[:, np.newaxis], np.column_stack([gain, ref])), by_name)
    assert servo.control(0.1, {"x.ref": 9}) == servo.control(0.1, {"x.ref": 0.2})
    assert servo.evaluate(0.1, {"x.ref": [0.1, 9]}).outside.tolist() == [False, True]


def test_a_schedule_is_a_file_or_its_columns(servo: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    servo.save(tmp_path / "k.json")
    (tmp_path / "plan.csv").write_text("step,x,gain\n0,0.1,1\n5,-0.2,1.1\n")
    printed = cli("simulate", "k.json", "--schedule=plan.csv", "--steps=12")
    table = np.genfromtxt(io.StringIO(printed), delimiter=",", skip_header=1)
    columns: dict[str, Any] = {"step": [0, 5], "x": [0.1, -0.2], "gain": [1, 1.1]}
    for schedule in columns, tmp_path / "plan.csv":
        run = plantc.simulate(servo, schedule=schedule, steps=12)
        assert_array_equal(np.hstack([run.x, run.u, run.z, run.live]), table[:, -5:])
    with pytest.raises(plantc.ArgumentError, match="one length"):
        plantc.simulate(servo, schedule=columns | {"step": [0]})


def test_verify_has_the_keys_of_live_values(servo: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    servo.save(tmp_path / "k.json")
    assert_has_keys(plantc.verify(servo), json.loads(cli("verify", "k.json", "--json")))


def test_python_control_takes_live_values_as_inputs(servo: plantc.Controller) -> None:
    systems = [plantc.to_control(servo.model), plantc.to_control(servo)]
    loop = control.interconnect(systems, inplist=["gain", "x_ref"], outlist=["x", "u"])
    run = plantc.simulate(servo, ref={"x": 0.2}, set={"gain": 1.1}, steps=20)
    response = control.input_output_response(loop, run.t, run.live.T, run.x[0])
    assert_allclose(response.outputs.T, np.hstack([run.y, run.u]), atol=1e-9)
    assert_allclose(run.y[-1], 0.2, atol=1e-4)
