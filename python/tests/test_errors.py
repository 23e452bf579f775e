"""Faults raise `plantc.Error`, with their codes and their spans."""

import pickle
from pathlib import Path
from typing import Any

import pytest

import plantc


def test_a_span_picks_the_characters_at_fault() -> None:
    text = "state θ  # ángulo\ninput μ\nnext(θ) = θ + μ*gian"
    with pytest.raises(plantc.Error) as caught:
        plantc.Model(text, name="typo")
    error = pickle.loads(pickle.dumps(caught.value))
    label = error.labels[0]
    assert text[slice(*label.span)] == "gian"
    assert (label.line, label.column) == (3, 17)
    assert error.kind == "model"
    assert error.code == caught.value.problems[0].code
    assert "typo.plant:3" in str(error)
    assert "next(θ) = θ + μ*gian" in str(error)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"tol": -1}, "must be a positive number"),
        ({"tol": float("nan")}, "must be a positive number"),
        ({"order": -3}, "`order` is negative"),
        ({"hidden": []}, "each width"),
        ({"threads": 0}, "from 1 to 1024"),
        ({"method": "newton"}, 'one of "piml", "series", "poly", not "newton"'),
    ],
)
def test_options_out_of_range(keywords: dict[str, Any], complaint: str) -> None:
    with pytest.raises(plantc.ArgumentError, match=complaint):
        plantc.solve(plantc.example("henon"), **keywords)


def test_wrong_types_name_the_argument(pendulum: plantc.Controller) -> None:
    wrong: Any = "1e-6"
    with pytest.raises(TypeError, match="`tol`"):
        plantc.solve(pendulum.model, tol=wrong)
    with pytest.raises(TypeError, match="`plantc.Controller.load` reads a file"):
        plantc.verify(wrong)


def test_unknown_names(pendulum: plantc.Controller) -> None:
    with pytest.raises(plantc.Error, match="did you mean `theta`"):
        plantc.simulate(pendulum, {"thetta": 1})
    with pytest.raises(plantc.Error, match="mas"):
        plantc.check(pendulum.model, set={"mas": 1})
    with pytest.raises(plantc.Error, match="no live value `m`"):
        pendulum.control([0, 0], {"m": 1})
    with pytest.raises(plantc.Error, match="cannot change a controller"):
        plantc.export(pendulum, "c", set={"m": 1})


def test_faulty_files(tmp_path: Path) -> None:
    with pytest.raises(plantc.ArgumentError, match="`plantc.Model.load` reads a file"):
        plantc.Model("models/arm.plant")
    with pytest.raises(plantc.Error) as caught:
        plantc.Model.load(tmp_path / "missing.plant")
    assert caught.value.kind == "io"
    with pytest.raises(plantc.Error) as caught:
        plantc.Controller.from_json("{}")
    assert caught.value.kind == "data"


def test_no_result_is_written_over_a_model(pendulum: plantc.Controller, tmp_path: Path) -> None:
    path = tmp_path / "mine.plant"
    path.write_text("precious")
    for write in (
        lambda: pendulum.save(path),
        lambda: plantc.solve(pendulum.model, out=path),
        lambda: plantc.report(pendulum, path),
        lambda: plantc.simulate(pendulum, plot=path),
    ):
        with pytest.raises(plantc.Error, match="would be overwritten"):
            write()
    assert path.read_text() == "precious"
