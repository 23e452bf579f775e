"""Each function does what its command does: the same flags, the same keys and the same numbers."""

import doctest
import html
import inspect
import io
import json
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np
import pytest
from conftest import Cli, assert_has_keys
from numpy.testing import assert_allclose, assert_array_equal

import plantc


def test_every_command_is_a_function_and_every_flag_a_keyword(cli: Cli) -> None:
    commands = set(re.findall(r"^  ([a-z]+) ", cli("--help"), re.MULTILINE))
    assert "solve" in commands
    # Methods of models and controllers stand for `eval`, and Python itself for the REPL.
    for command in commands - {"eval", "repl", "help"}:
        flags = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", cli(command, "--help"), re.MULTILINE)) - {"help", "json"}
        keywords = inspect.signature(getattr(plantc, command)).parameters
        assert flags <= {name.rstrip("_").replace("_", "-") for name in keywords}, command


def test_check(cli: Cli, tmp_path: Path) -> None:
    model = plantc.example("cstr")
    (tmp_path / "cstr.plant").write_text(model.text)
    check = plantc.check(model)
    printed = json.loads(cli("check", "cstr.plant", "--json"))
    assert check.to_dict() == printed
    assert_has_keys(check, printed)
    assert f"{check}\n" == cli("check", "cstr.plant")
    assert_allclose(np.hstack([check.J, check.G]), model.jacobian(check.equilibrium.x, check.equilibrium.u))


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "series", "order": 9, "tol": 1e-3},
        {"hidden": [3], "order": 2, "tol": 1e-2, "seed": 7, "optimizer": "bfgs", "whole_domain": True},
    ],
)
def test_solve(keywords: dict[str, Any], cli: Cli, tmp_path: Path) -> None:
    model = plantc.example("henon")
    (tmp_path / "henon.plant").write_text(model.text)
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={str(value).strip('[]')}")
        for name, value in keywords.items()
    ]
    printed = json.loads(cli("solve", "henon.plant", "--json", "--threads=1", *flags))
    solution = plantc.solve(model, threads=1, out=tmp_path / "ours.json", **keywords)
    assert (tmp_path / "ours.json").read_text() == (tmp_path / printed.pop("controller")).read_text()
    assert_has_keys(solution, printed | {"seconds": solution.seconds})


def test_a_solve_that_falls_short_warns_on_the_callers_line_and_keeps_a_backup(tmp_path: Path) -> None:
    out = tmp_path / "out.json"
    out.write_text("precious")
    with pytest.warns(plantc.PlantWarning, match="does not hold on the whole box") as caught:
        solution = plantc.solve(plantc.example("pendulum"), method="series", order=2, out=out)
    assert not solution.converged
    assert caught[0].filename == __file__
    assert (tmp_path / "out.json.bak").read_text() == "precious"


def test_recovery_and_keep(cli: Cli, tmp_path: Path) -> None:
    # From the ends of the box the exact law needs more than the limit, which is yet enough to come back.
    text = "state x within 1\ninput u = 0 in [-0.4, 0.4]\nnext(x) = x + 0.3*sin(x) + u\ndesign poles [0.2]\n"
    (tmp_path / "plant.plant").write_text(text + "keep x within 1.5")
    printed = json.loads(cli("solve", "plant.plant", "--json", "--threads=1", "--out=k.json"))
    del printed["controller"]
    with warnings.catch_warnings(action="ignore", category=plantc.PlantWarning):
        kept = plantc.solve(plantc.Model.load(tmp_path / "plant.plant"), threads=1)
        assert plantc.solve(plantc.Model(text), recover=True, threads=1).at_rest == 1
        assert plantc.solve(plantc.Model(text), threads=1).at_rest is None
    assert kept.succeeded
    assert_has_keys(kept, printed | {"seconds": kept.seconds})
    assert_has_keys(plantc.verify(kept.controller), json.loads(cli("verify", "k.json", "--json")))


def test_simulate(pendulum: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    pendulum.save(tmp_path / "k.json")
    printed = cli("simulate", "k.json", "--from=theta=0.5", "--steps=30", "--linear", "--plot=theirs.svg")
    run = plantc.simulate(pendulum, {"theta": 0.5}, steps=30, linear=True, plot=tmp_path / "ours.svg")
    table = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    assert_array_equal(np.column_stack([run.t, run.x, run.u, run.z]), table[:, 1:])
    assert run.svg == (tmp_path / "ours.svg").read_text() == (tmp_path / "theirs.svg").read_text()


def test_set_changes_the_plant_of_a_run(pendulum: plantc.Controller) -> None:
    run = plantc.simulate(pendulum, [0.5, -0.2], steps=10, set={"m": 1.2})
    assert_allclose(run.u, pendulum.control(run.x), rtol=1e-9)
    assert_allclose(run.x[1:], pendulum.model.with_params(m=1.2).step(run.x, run.u)[:-1], rtol=1e-12)


def test_verify_and_report(pendulum: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    pendulum.save(tmp_path / "k.json")
    verification = plantc.verify(pendulum, whole_box=True, set={"m": 1.1})
    assert_has_keys(verification, json.loads(cli("verify", "k.json", "--json", "--whole-box", "--set=m=1.1")))
    cli("report", "k.json", "--out=theirs.html")
    report = plantc.report(pendulum, tmp_path / "ours.html")
    assert report.html == (tmp_path / "ours.html").read_text() == (tmp_path / "theirs.html").read_text()
    assert report.verification.passed
    assert html.escape(report.html) in (pendulum._repr_html_() or "")


def test_prove(pendulum: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    pendulum.save(tmp_path / "k.json")
    printed = json.loads(cli("prove", "k.json", "--json", "--set=m=1.05", "--cells=theirs.csv"))
    proof = plantc.prove(pendulum, set={"m": 1.05}, cells=tmp_path / "ours.csv")
    assert proof.proven
    assert_has_keys(proof, printed | {"seconds": proof.seconds})
    assert (tmp_path / "ours.csv").read_text() == (tmp_path / "theirs.csv").read_text()
    assert_array_equal(
        proof.cells.reshape(-1, 4), np.loadtxt(tmp_path / "ours.csv", delimiter=",", skiprows=1, ndmin=2)
    )


def test_a_proof_that_is_interrupted_keeps_what_it_has() -> None:
    def interrupt(progress: plantc.ProofProgress) -> None:
        assert 0 <= progress.fraction <= 1
        raise KeyboardInterrupt

    # Unlike the pendulum's, this proof has to cut its box into cells.
    controller = plantc.solve(plantc.example("maglev"), threads=1).controller
    with pytest.raises(KeyboardInterrupt) as caught:
        plantc.prove(controller, progress=interrupt)
    assert vars(caught.value)["proof"].cells.shape[1:] == (3, 2)


def test_export(pendulum: plantc.Controller, cli: Cli, tmp_path: Path) -> None:
    pendulum.save(tmp_path / "k.json")
    cli("export", "k.json", "--to=c", "--out=theirs", "--f32", "--name=law")
    (tmp_path / "law.h").write_text("precious")
    exported = plantc.export(pendulum, "c", tmp_path, f32=True, name="law")
    assert list(exported.files) == ["law.c", "law.h"]
    for name, contents in exported.files.items():
        assert contents == (tmp_path / name).read_bytes() == (tmp_path / "theirs" / name).read_bytes()
    assert [path.read_text() for path in exported.backups] == ["precious"]


def test_every_language_is_offered(cli: Cli) -> None:
    model = plantc.example("henon")
    languages = get_args(get_type_hints(plantc.export)["to"])
    assert f"[possible values: {', '.join(languages)}]" in " ".join(cli("export", "-h").split())
    assert all(plantc.export(model, language).files for language in languages)
    with zipfile.ZipFile(io.BytesIO(plantc.export(model, "fmu").files["henon.fmu"])) as archive:
        assert b'name="x"' in archive.read("modelDescription.xml")


def test_bench() -> None:
    model = plantc.example("henon")
    for timings in plantc.bench(model), plantc.bench(model, series=3):
        assert timings.to_dict()
        assert set(timings.to_dict()) <= set(get_type_hints(plantc.Timings))


def test_examples(cli: Cli) -> None:
    assert plantc.examples() == [line.split()[0] for line in cli("example").splitlines()]


def test_the_command_has_its_exit_codes(cli: Cli) -> None:
    assert cli("--version") == f"plantc {plantc.__version__}\n"
    cli("check", "missing.plant", exit_code=1)
    cli("check", "--no-such-flag", exit_code=2)


def test_the_docstring_runs() -> None:
    outcome = doctest.testmod(plantc)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_manual_runs(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert examples
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples), {})
