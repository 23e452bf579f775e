"""Loops that python-control closes, against `simulate`."""

import control
import numpy as np
from numpy.testing import assert_allclose

import plantc


def test_a_loop_joins_by_name(pendulum: plantc.Controller) -> None:
    systems = [plantc.to_control(pendulum.model), plantc.to_control(pendulum)]
    loop = control.interconnect(systems, inputs=0, outlist=["theta", "omega", "u"])
    run = plantc.simulate(pendulum, [0.8, -1], steps=40)
    response = control.input_output_response(loop, run.t, initial_state=run.x[0])
    assert_allclose(response.outputs.T, np.hstack([run.x, run.u]), atol=1e-9)


def test_a_map_linearizes_to_its_jacobian() -> None:
    model = plantc.example("henon")
    check = plantc.check(model)
    linear = plantc.to_control(model).linearize(check.equilibrium.x, check.equilibrium.u)
    assert linear.dt is True
    assert_allclose(np.hstack([linear.A, linear.B]), np.hstack([check.J, check.G]), atol=1e-5)
