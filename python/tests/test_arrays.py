"""Steps, Jacobians and control laws on NumPy's arrays."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import plantc

HENON = "param a = 1.4\nstate x\nstate y\ninput u\nnext(x) = 1 - a*x^2 + y + u\nnext(y) = 0.3*x"


def linear_model(matrix: np.ndarray) -> plantc.Model:
    states, variables = matrix.shape
    names = [f"x{index}" for index in range(variables)]
    lines = [f"{'state' if index < states else 'input'} {name}" for index, name in enumerate(names)]
    for state, row in zip(names, matrix, strict=False):
        lines.append(f"next({state}) = " + " + ".join(f"{a}*{name}" for a, name in zip(row, names, strict=True)))
    return plantc.Model("\n".join(lines))


@pytest.mark.parametrize(("states", "inputs"), [(1, 1), (2, 1), (3, 2), (4, 3), (5, 4), (6, 1), (7, 5), (9, 2)])
@pytest.mark.parametrize("count", [0, 1, 31, 32, 70])
def test_every_width_and_count_matches_a_matrix_product(states: int, inputs: int, count: int) -> None:
    random = np.random.default_rng(0)
    matrix = random.integers(1, 99, (states, states + inputs)).astype(float)
    points = random.integers(-99, 99, (count, states + inputs)).astype(float)
    x, u = points[:, :states], points[:, states:]
    model = linear_model(matrix)
    step, jacobian = model.step_and_jacobian(x, u)
    assert_array_equal(model.step(x, u), points @ matrix.T, strict=True)
    assert_array_equal(step, points @ matrix.T, strict=True)
    assert_array_equal(jacobian, np.broadcast_to(matrix, (count, *matrix.shape)), strict=True)


@pytest.mark.parametrize("name", ["cartpole", "cstr", "quadrotor"])
def test_model_agrees_with_its_numpy_export(name: str) -> None:
    model = plantc.example(name)
    exported: dict[str, Any] = {}
    exec(plantc.export(model, "python").files[f"{name}.py"], exported)
    equilibrium = plantc.check(model).equilibrium
    random = np.random.default_rng(0)
    x = equilibrium.x + random.uniform(-0.05, 0.05, (3, 5, len(model.states)))
    u = equilibrium.u + random.uniform(-0.05, 0.05, (5, len(model.inputs)))
    assert_allclose(model.step(x, u), exported["step"](x, u), rtol=1e-11, atol=1e-13)
    assert_allclose(model.jacobian(x, u), exported["jacobian"](x, u), rtol=1e-10, atol=1e-12)


def test_controller_agrees_with_its_numpy_export(pendulum: plantc.Controller) -> None:
    exported: dict[str, Any] = {}
    exec(plantc.export(pendulum, "python").files["pendulum.py"], exported)
    x = np.random.default_rng(0).uniform(-4, 4, (4, 25, 2))
    x[1, 20, 0] = np.nan
    u, flags = exported["control"](x)
    evaluation = pendulum.evaluate(x)
    assert_allclose(evaluation.u, u, rtol=1e-9)
    assert_allclose(pendulum.transform(x), exported["transform"](x), rtol=1e-9)
    assert_array_equal(evaluation.outside, flags & 1 != 0)
    assert_array_equal(evaluation.not_finite, flags == 4)
    assert 0 < evaluation.outside.sum() < 99
    with pytest.warns(plantc.PlantWarning, match="not finite"):
        assert_array_equal(pendulum.control(x), evaluation.u)


def test_any_array_of_real_numbers_serves() -> None:
    model = plantc.Model(HENON)
    x = np.arange(12.0).reshape(6, 2)
    expected = np.stack([1 - 1.4 * x[:, 0] ** 2 + x[:, 1] + 2, 0.3 * x[:, 0]], axis=-1)
    unaligned = np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(6, 2)
    forms = [x.tolist(), np.asfortranarray(x), x.repeat(2, axis=0)[::2], unaligned]
    for form in forms + [x.astype(kind) for kind in (">f8", np.float32, np.int64, object)]:
        assert_allclose(model.step(form, 2), expected, rtol=1e-15)
    fractions: Any = [Fraction(1, 2), 0]
    assert_allclose(model.step(fractions, [0]), [0.65, 0.15])


@pytest.mark.parametrize(
    ("x", "u", "complaint"),
    [
        ([1, 2, 3], [0], r"last axis of x must have length 2 \(x, y\)"),
        (1, [0], "last axis of x"),
        ([1, 2], [0, 0], "last axis of u"),
        (np.zeros((3, 2)), np.zeros((4, 1)), "do not broadcast"),
        ([1j, 0], [0], "real numbers"),
        ([None, 0], [0], "real numbers"),
        (["1", "2"], [0], "real numbers"),
        ([[1, 2], [3]], [0], "real numbers"),
    ],
)
def test_wrong_arrays_are_refused(x: Any, u: Any, complaint: str) -> None:
    with pytest.raises(plantc.Error, match=complaint) as caught:
        plantc.Model(HENON).step(x, u)
    assert isinstance(caught.value, ValueError)


def test_params_can_be_changed_and_mended(tmp_path: Path) -> None:
    assert plantc.Model(HENON).with_params(a=2).step([1, 0], [0])[0] == -1
    path = tmp_path / "broken.plant"
    path.write_text(HENON.replace("1.4", "0/0"))
    with pytest.raises(plantc.Error):
        plantc.Model.load(path)
    assert plantc.Model.load(path, set={"a": 3}).step([1, 0], [0])[0] == -2


def test_models_and_controllers_are_pickled_and_saved(pendulum: plantc.Controller, tmp_path: Path) -> None:
    model = pickle.loads(pickle.dumps(plantc.Model(HENON, name="map.v2", set={"a": 2})))
    assert (model.name, model.step([1, 0], [0])[0]) == ("map.v2", -1)
    pendulum.save(tmp_path / "saved.json")
    for twin in plantc.Controller.load(tmp_path / "saved.json"), copy.deepcopy(pendulum):
        assert twin.control([0.3, 0.1]) == pendulum.control([0.3, 0.1])


def test_threads_share_a_model() -> None:
    model = plantc.example("cartpole")
    x = np.random.default_rng(0).normal(size=(8, 2000, 4))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda part: model.jacobian(part, [1]), x))
    assert_array_equal(parts, model.jacobian(x, [1]))
