"""Models with vectors, whose entries have names such as `q[2]`."""

import control
import numpy as np
from numpy.testing import assert_allclose

import plantc

TANKS = """
param A = [0.9, 0.1; 0.2, 0.7]
param gain = [1, 2]
state h[2] within 0.3
input q[2]
next(h[i]) = A[i,1]*h[1] + A[i,2]*h[2] + h[i]^2 + gain[i]*q[i] for i in 1..2
track h[1] in [-0.1, 0.1]
track h[2] in [-0.1, 0.1]
design poles [0.5, 0.4]
"""


def test_an_array_sets_every_entry_of_a_param() -> None:
    model = plantc.Model(TANKS, set={"A": [[1, 2], [3, 4]]}).with_params({"gain[2]": 7}).with_params(gain=[5, 6])
    assert model.states == ["h[1]", "h[2]"]
    assert_allclose(model.jacobian([0, 0], [0, 0]), [[1, 2, 5, 0], [3, 4, 0, 6]])


def test_an_array_gives_a_start_set_points_and_signals() -> None:
    model = plantc.Model(TANKS)
    controller = plantc.solve(model, threads=1).controller
    run = plantc.simulate(controller, {"h": [0.2, -0.1]}, ref={"h": [0.05, -0.08]}, steps=25)
    assert_allclose(run.x[[0, -1]], [[0.2, -0.1], [0.05, -0.08]], atol=1e-4)
    assert_allclose(controller.control(run.x, {"h.ref": [0.05, -0.08]}), run.u, atol=1e-12)
    assert_allclose(controller.control(run.x, {"h[1].ref": run.live[:, 0], "h[2].ref": -0.08}), run.u, atol=1e-12)

    systems = [plantc.to_control(model), plantc.to_control(controller)]
    loop = control.interconnect(systems, inplist=["h_ref[1]", "h_ref[2]"], outlist=["h", "q"])
    response = control.input_output_response(loop, run.t, run.live.T, run.x[0])
    assert_allclose(response.outputs.T, np.hstack([run.x, run.u]), atol=1e-9)
