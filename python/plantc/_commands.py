"""The commands of the `plantc` program. A keyword that is None has the default of its flag.

Each releases the GIL, stops on Ctrl-C, and issues its warnings as `PlantWarning`.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _black_box, _native
from ._arrays import Values, as_csv, assignments, one_point
from ._black_box import Simulator
from ._controller import Controller
from ._errors import bad_value, warn
from ._model import FilePath, Model
from ._progress import Monitor, Progress, ProofProgress, Round, Stage
from ._record import Record
from ._results import Check, Exported, Proof, Report, Simulation, Solution, Timings, Verification

Spreads = Mapping[str, str | float] | None
Result = TypeVar("Result", bound=Record)
Subject = TypeVar("Subject", bound=Model | Controller)


def check(model: Model, *, set: Values = None, simulator: Simulator = None, progress: bool | None = None) -> Check:
    """Finds a model's equilibrium, linearizes it there, and works out its design.

    `set`, `simulator` and `progress` are as in `solve`.
    """
    model = _with_params(_expect(model, Model), set)
    return _result(Check, _call(_native.check, model, progress, _black_box.keywords(simulator, model)))


def solve(
    model: Model,
    *,
    method: Literal["piml", "series", "poly"] | None = None,
    order: int | None = None,
    tol: float | None = None,
    hidden: int | Sequence[int] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    recipe: Literal["default", "paper"] | None = None,
    whole_domain: bool = False,
    recover: bool = False,
    optimizer: Literal["lm", "minpack", "bfgs"] | None = None,
    simulator: Simulator = None,
    set: Values = None,
    out: FilePath | None = None,
    progress: Progress[Round] = None,
) -> Solution:
    """Finds a controller that makes the model's closed loop linear.

    Falling short is only a warning, so look at `succeeded`. On Ctrl-C the `KeyboardInterrupt` has the best
    result so far as its attribute `solution`, if there is one yet.

    Args:
        model: The plant, with a box for each state.
        method: A network (the default), the power series, or a fitted polynomial.
        order: The degree of "series" and "poly", or the highest of the series that a network starts from.
        tol: The residual to reach. By default it loosens with the plant's size.
        hidden: The widths of the network's layers.
        seed: One seed gives one result, whatever the number of threads.
        threads: How many threads train; by default, one for each core.
        time_limit: The seconds after which training stops, and its best result is measured.
        recipe: How a network is set up and trained.
        whole_domain: Trains on the whole box from the start.
        recover: Adds a law for the starts that the exact one loses. A `keep` line implies it.
        optimizer: What minimizes the loss.
        simulator: Takes the plant's steps from a function `f(x, u)`, or from a program's command.
        set: Overrides params: `{"m": 2}`.
        out: Also saves the controller there.
        progress: Whether to show a line of progress; by default, on a terminal and in a notebook. A function is
            called with each `Round` instead.
    """
    model = _with_params(_expect(model, Model), set)
    keywords = {
        "method": method,
        "order": order,
        "tol": tol,
        "hidden": [hidden] if isinstance(hidden, int) else hidden,
        "seed": seed,
        "threads": threads,
        "time_limit": time_limit,
        "recipe": recipe,
        "whole_domain": whole_domain,
        "recover": recover,
        "optimizer": optimizer,
        "out": out,
    }
    answer = _call(_native.solve, model, progress, keywords | _black_box.keywords(simulator, model), Round)
    solution = Solution(json.loads(answer.json), answer.text)
    solution.controller = Controller(answer.objects["controller"])
    solution.succeeded = answer.objects["succeeded"]
    if out is not None:
        solution.controller.save(out)
    if (raised := answer.objects["raised"]) is not None:
        raised.solution = solution
        raise raised
    warn(solution.warnings)
    if not solution.succeeded:
        warn([solution._shortfall()])
    return solution


def simulate(
    controller: Controller,
    from_: Values | ArrayLike = None,
    *,
    ref: Values = None,
    schedule: FilePath | Mapping[str, ArrayLike] | None = None,
    steps: int | None = None,
    linear: bool = False,
    plot: bool | FilePath = False,
    set: Values = None,
    vary: Spreads = None,
    seed: int | None = None,
    no_noise: bool = False,
    simulator: Simulator = None,
    progress: bool | None = None,
) -> Simulation:
    """Runs the closed loop once, with the input limits applied.

    Args:
        controller: What closes the loop.
        from_: The first state, as an array or by name. A state that is left out starts at its equilibrium. By default
            the run starts from a corner of the box; with `ref` or `schedule`, from the nominal equilibrium.
        ref: Set points, by the names of their outputs: `{"theta": 1}`.
        schedule: Set points and params that change, as a CSV file or as its columns: "t" or "step", and one for each.
            A row holds until the next.
        steps: How many are taken; by default, enough to settle.
        linear: Runs the linear controller with the same poles instead.
        plot: Also draws the run, into `svg`, and into this file if it is a path.
        set: Changes params of the plant. The controller knows only of those that have a range.
        vary: Params of the plant that are drawn anew for each run, unknown to the controller, each within a percentage
            or an amount of its value: `{"m": "10%", "load": 0.5}`.
        seed: Of those draws, and of the sensors' noise.
        no_noise: Makes the sensors exact.
        simulator: As in `solve`.
        progress: As in `solve`.
    """
    keywords = (
        _plant(controller, set, simulator)
        | _chance(vary, seed, no_noise)
        | {
            "from": _first_state(from_, controller.model),
            "ref": assignments(ref),
            "schedule_csv": as_csv(schedule) if isinstance(schedule, Mapping) else None,
            "schedule_file": None if isinstance(schedule, Mapping) else schedule,
            "steps": steps,
            "linear": linear,
            "plot": bool(plot),
            "plot_file": None if isinstance(plot, bool) else plot,
        }
    )
    answer = _call(_native.simulate, controller, progress, keywords)
    fields = json.loads(answer.json)
    del fields["samples"]
    simulation = Simulation(fields)
    simulation.t = np.frombuffer(answer.objects.get("t", b""))
    for name in Simulation._COLUMNS:
        numbers = np.frombuffer(answer.objects.get(name, b""))
        setattr(simulation, name, numbers.reshape(len(simulation.t), len(numbers) // max(len(simulation.t), 1)))
    warn(simulation.warnings)
    return simulation


def verify(
    controller: Controller,
    *,
    whole_box: bool = False,
    set: Values = None,
    vary: Spreads = None,
    seed: int | None = None,
    no_noise: bool = False,
    simulator: Simulator = None,
    progress: bool | None = None,
) -> Verification:
    """Runs the closed loop from many unseen starts, beside the linear controller with the same poles.

    A start that fails is no error, so look at `passed`.

    Args:
        controller: What closes the loop.
        whole_box: Starts from the model's whole box, even if the controller reached only a part of it.

    The other keywords are as in `simulate`.
    """
    keywords = _plant(controller, set, simulator) | _chance(vary, seed, no_noise) | {"whole_box": whole_box}
    return _result(Verification, _call(_native.verify, controller, progress, keywords))


def prove(
    controller: Controller,
    *,
    time_limit: float | None = None,
    cells: FilePath | None = None,
    ref: Values = None,
    set: Values = None,
    progress: Progress[ProofProgress] = None,
) -> Proof:
    """Proves which starts of the model's box converge, with the input limits applied.

    A box that is not proven is no error, so look at `proven`. On Ctrl-C the `KeyboardInterrupt` has what was proven so
    far as its attribute `proof`, if the work had begun.

    Args:
        controller: What closes the loop.
        time_limit: The seconds after which the result is what has been proven so far.
        cells: Also writes the proven boxes into this CSV file.
        ref: As in `simulate`.
        set: As in `simulate`.
        progress: As in `solve`. A function is called with each `ProofProgress`.
    """
    states = len(_expect(controller, Controller).model.states)
    keywords = {"time_limit": time_limit, "cells": cells, "ref": assignments(ref), "set": assignments(set)}
    answer = _call(_native.prove, controller, progress, keywords, ProofProgress)
    proof = Proof(json.loads(answer.json), answer.text)
    proof.cells = np.frombuffer(answer.objects["cells"]).reshape(-1, states, 2)
    if (raised := answer.objects["raised"]) is not None:
        raised.proof = proof
        raise raised
    warn(proof.warnings)
    return proof


def report(
    controller: Controller,
    out: FilePath | None = None,
    *,
    time_limit: float | None = None,
    set: Values = None,
    vary: Spreads = None,
    seed: int | None = None,
    no_noise: bool = False,
    simulator: Simulator = None,
    progress: bool | None = None,
) -> Report:
    """Verifies a controller and writes it up as one HTML page, which also goes into the file `out` if that is given.

    `time_limit` is the seconds that the page's proof may take. The other keywords are as in `simulate`.
    """
    keywords = (
        _plant(controller, set, simulator) | _chance(vary, seed, no_noise) | {"out": out, "time_limit": time_limit}
    )
    return _result(Report, _call(_native.report, controller, progress, keywords))


def export(
    subject: Model | Controller,
    to: Literal["c", "rust", "python", "object", "fmu"],
    out: FilePath | None = None,
    *,
    f32: bool = False,
    target: str | None = None,
    name: str | None = None,
    set: Values = None,
) -> Exported:
    """Generates a standalone control law, or a model's step and Jacobian.

    Args:
        subject: What is exported.
        to: What it is written in.
        out: Also writes the files into this folder, which is made if need be.
        f32: Uses single precision.
        target: For an object file, the triple of the machine that it is for.
        name: The name of the files, and the prefix of C's symbols; by default, the plant's.
        set: Overrides a model's params.
    """
    subject = _with_params(_expect(subject, Model, Controller), set)
    answer = _native.export(subject._native, to, {"out": out, "f32": f32, "target": target, "name": name})
    return _result(Exported, answer)


def bench(subject: Model | Controller, *, series: int | None = None, set: Values = None) -> Timings:
    """Times a model's step with its Jacobian, or a controller's law, on this machine.

    `series` times the way from the model's text to its power series of that order instead.
    """
    subject = _with_params(_expect(subject, Model, Controller), set)
    return _result(Timings, _native.bench(subject._native, {"series": series}))


def examples() -> list[str]:
    """The names of the bundled models."""
    return _native.examples()


def example(name: str) -> Model:
    """A bundled model."""
    name, text = _native.example(name)
    return Model(text, name=name)


def _expect(subject: Subject, *kinds: type) -> Subject:
    if isinstance(subject, kinds):
        return subject
    expected = " or ".join(f"a plantc.{kind.__name__}" for kind in kinds)
    hint = "; pass its `controller`" if isinstance(subject, Solution) else ""
    if isinstance(subject, str):
        hint = f"; `plantc.{kinds[0].__name__}.load` reads a file"
    raise TypeError(f"expected {expected}, not {type(subject).__name__}{hint}")


def _with_params(subject: Subject, params: Values) -> Subject:
    if not params:
        return subject
    if isinstance(subject, Model):
        return subject.with_params(params)
    raise bad_value("`set` cannot change a controller; solve again with it", "options::set_on_controller")


def _plant(controller: Controller, params: Values, simulator: Simulator) -> dict[str, Any]:
    """The keywords for the plant that a controller is tried on."""
    model = _expect(controller, Controller).model
    return {"set": assignments(params)} | _black_box.keywords(simulator, model)


def _chance(vary: Spreads, seed: int | None, no_noise: bool) -> dict[str, Any]:
    """The keywords for what is random in a run."""
    if vary is not None and not isinstance(vary, Mapping):
        raise TypeError(f"`vary`: expected a mapping from names to spreads, not {type(vary).__name__}")
    return {"vary": [f"{name}={spread}" for name, spread in (vary or {}).items()], "seed": seed, "no_noise": no_noise}


def _first_state(state: Values | ArrayLike, model: Model) -> list[tuple[str, float]] | None:
    if state is None:
        return None
    if isinstance(state, Mapping):
        return assignments(state)
    return list(zip(model.states, one_point("from_", state, model.states), strict=True))


def _call(
    command: Callable[[Any, dict[str, Any]], _native.Answer],
    subject: Model | Controller,
    progress: Progress[Any],
    keywords: dict[str, Any],
    stage: type[Stage] = Stage,
) -> _native.Answer:
    with Monitor(command.__name__, progress, stage) as monitor:
        return command(subject._native, keywords | {"progress": monitor})


def _result(kind: type[Result], answer: _native.Answer) -> Result:
    fields = json.loads(answer.json)
    result = kind(fields, answer.text)
    vars(result).update(answer.objects)
    warn(fields.get("warnings", []))
    return result
