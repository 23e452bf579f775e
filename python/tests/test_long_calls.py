"""Black-box plants, progress, Ctrl-C and the GIL."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plantc

DECLARATIONS = "state x within 0.2\ninput u = 0\ndesign poles [0.5]\n"
BLACK_BOX = plantc.Model(DECLARATIONS)
EQUATIONS = plantc.Model(DECLARATIONS + "next(x) = 1.2*x + x^2 + u")
OUT_OF_REACH: dict[str, Any] = {"tol": 1e-300, "threads": 1, "time_limit": 60}


def step(x: np.ndarray, u: np.ndarray) -> Any:
    return 1.2 * x + x**2 + u


@pytest.mark.parametrize("simulator", [step, plantc.Vectorized(step)])
def test_a_function_gives_the_controller_of_its_equations(simulator: Callable[..., Any]) -> None:
    assert_allclose(plantc.check(BLACK_BOX, simulator=simulator).J, [[1.2]])
    controller = plantc.solve(BLACK_BOX, simulator=simulator, tol=1e-6, threads=1).controller
    x = np.linspace(-0.2, 0.2, 9)[:, np.newaxis]
    assert_allclose(controller.control(x), plantc.solve(EQUATIONS).controller.control(x), atol=1e-5)
    run = plantc.simulate(controller, 0.2, simulator=simulator)
    assert_allclose(run.z[1:], 0.5 * run.z[:-1], atol=1e-6)
    assert plantc.verify(controller, simulator=simulator).passed
    assert controller._repr_html_() is None


def test_a_program_serves_too(tmp_path: Path) -> None:
    script = tmp_path / "my plant.py"
    loop = "for line in sys.stdin:\n x, u = map(float, line.split())\n print(3*x + u, flush=True)"
    script.write_text(f"#!{sys.executable}\nimport sys\n{loop}")
    script.chmod(0o700)
    for simulator in script, f"'{sys.executable}' '{script}'":
        assert_allclose(plantc.check(BLACK_BOX, simulator=simulator).J, [[3]])


def test_a_function_runs_on_the_calling_thread_and_its_exception_comes_back() -> None:
    threads = []

    def failing(x: np.ndarray, u: np.ndarray) -> Any:
        threads.append(threading.get_ident())
        return step(x, u) if len(threads) < 500 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        plantc.solve(BLACK_BOX, simulator=failing)
    assert threads == [threading.get_ident()] * 500
    assert "asked for the step at x = [" in caught.value.__notes__[0]


@pytest.mark.parametrize("answer", [None, [1, 2], "next"])
def test_a_wrong_answer_is_refused(answer: Any) -> None:
    with pytest.raises(plantc.Error, match="step function"):
        plantc.check(BLACK_BOX, simulator=lambda x, u: answer)


def test_progress_gets_each_round() -> None:
    rounds: list[plantc.Round] = []
    solution = plantc.solve(EQUATIONS, hidden=[3], order=2, tol=1e-5, progress=rounds.append)
    assert rounds[-1].iterations == solution.iterations > 0
    assert rounds[-1].share == 1


def test_progress_is_drawn_and_cleared(capsys: pytest.CaptureFixture[str], monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("plantc._progress.QUIET_SECONDS", 0)
    plantc.solve(EQUATIONS)
    assert capsys.readouterr().err == ""
    plantc.solve(EQUATIONS, progress=True)
    lines = [line for line in capsys.readouterr().err.split("\r") if line]
    assert lines[0].startswith("solve: ")
    assert lines[-1].isspace()


@pytest.fixture
def ctrl_c_is_heard() -> Iterator[None]:
    """A shell's background job starts with SIGINT ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_ctrl_c_from_another_thread_ends_a_solve_and_keeps_its_best() -> None:
    """That thread runs only if the solve has released the GIL."""
    is_training = threading.Event()

    def interrupt() -> None:
        is_training.wait()
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        plantc.solve(plantc.example("cartpole"), progress=lambda _: is_training.set(), **OUT_OF_REACH)
    solution = vars(caught.value)["solution"]
    assert "interrupt" in solution.cause
    assert np.isfinite(solution.controller.control(np.zeros(4))).all()


def test_ctrl_c_inside_a_step_function_is_no_fault_of_the_plant() -> None:
    rounds: list[plantc.Round] = []
    interrupts = [KeyboardInterrupt()]

    @plantc.Vectorized
    def interrupted(x: np.ndarray, u: np.ndarray) -> Any:
        if rounds and interrupts:
            raise interrupts.pop()
        return step(x, u)

    with pytest.raises(KeyboardInterrupt) as caught:
        plantc.solve(BLACK_BOX, simulator=interrupted, progress=rounds.append, **OUT_OF_REACH)
    assert vars(caught.value)["solution"].full_residual is not None


def test_a_second_ctrl_c_does_not_wait() -> None:
    def always_interrupted(x: np.ndarray, u: np.ndarray) -> Any:
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plantc.solve(BLACK_BOX, simulator=always_interrupted)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_process_can_work(pendulum: plantc.Controller) -> None:
    here = plantc.verify(pendulum)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        there = pool.apply_async(plantc.verify, (pendulum,)).get(timeout=120)
    assert there.to_dict() == here.to_dict()
