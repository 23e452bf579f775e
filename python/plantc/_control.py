"""Models and controllers as systems of python-control."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._arrays import Array
from ._commands import check
from ._controller import Controller
from ._model import Model

Function = Callable[[Array, Array], Array]
"""Of a system's state and its input."""


def to_control(subject: Model | Controller, *, name: str | None = None) -> Any:
    """A `control.NonlinearIOSystem` in discrete time, whose signals have the model's names.

    A model takes its inputs and then its ranged params, and gives its states and then its other sensors, without noise.
    A controller takes its measurements and then its live values, and gives the inputs. So `control.interconnect` joins
    the two by itself. The set point `theta.ref` is the signal `theta_ref`.

    After the model's own states come the inputs that a delay still holds back, less their values at the equilibrium.
    A controller's states are its memory. Zeros for all of these start a loop as `simulate` does.

    The system is named after the plant, with "_controller" added for a controller, unless `name` is given.
    """
    if isinstance(subject, Model):
        return _plant(subject, name or subject.name)
    if isinstance(subject, Controller):
        convert = _compensator if subject.has_memory else _law
        return convert(subject, name or f"{subject.model.name}_controller")
    raise TypeError(f"expected a plantc.Model or a plantc.Controller, not {type(subject).__name__}")


def _plant(model: Model, name: str) -> Any:
    states = len(model.states)
    inputs = len(model.inputs)
    params = list(model._ranged_params)
    delays = model.delays
    resting_input = check(model, progress=False).equilibrium.u if any(delays) else np.zeros(inputs)
    sensors = [name for name in model.measured if name not in model.states + params]
    sensor_places = [model.measured.index(name) for name in sensors]

    def live(given: Array) -> dict[str, float]:
        return dict(zip(params, given[inputs:], strict=True))

    def update(x: Array, given: Array) -> Array:
        acting = np.array(given[:inputs], dtype=np.float64)
        # Each input has a queue, with its latest value first.
        queues = np.split(x[states:], np.cumsum(delays))
        for index in np.flatnonzero(delays):
            waiting = queues[index]
            queues[index] = np.append(acting[index] - resting_input[index], waiting[:-1])
            acting[index] = waiting[-1] + resting_input[index]
        return np.concatenate([model.step(x[:states], acting, live(given)), *queues])

    def output(x: Array, given: Array) -> Array:
        return np.append(x[:states], model.measure(x[:states], live(given))[sensor_places] if sensors else [])

    held = [f"held[{index}]" for index in range(sum(delays))]
    signals = {"states": model.states + held, "inputs": model.inputs + params, "outputs": model.states + sensors}
    return _system(model, name, update, output, signals)


def _compensator(controller: Controller, name: str) -> Any:
    """The first state says whether the memory after it has been filled, so that zeros stand for a reset."""
    model = controller.model
    template = controller.compensator()
    sensors = len(template.measured)

    def run(state: Array, given: Array) -> tuple[Array, Array]:
        loop = controller.compensator()
        if state[0]:
            loop.memory = state[1:]
        u = loop.update(given[:sensors], given[sensors:])
        return np.append(1.0, loop.memory), u

    memory = [f"memory[{index}]" for index in range(len(template.memory))]
    signals = {"states": ["started", *memory], "inputs": template.measured + template.live_values}
    signals["outputs"] = model.inputs
    return _system(model, name, lambda *at: run(*at)[0], lambda *at: run(*at)[1], signals)


def _law(controller: Controller, name: str) -> Any:
    model = controller.model
    states = len(model.states)

    def output(_: Array, given: Array) -> Array:
        # python-control also tries zeros while it resolves a loop, and a warning of those would mislead.
        return controller.evaluate(given[:states], given[states:]).u

    return _system(model, name, None, output, {"inputs": model.states + model.live_values, "outputs": model.inputs})


def _system(model: Model, name: str, update: Function | None, output: Function, signals: dict[str, list[str]]) -> Any:
    import control

    return control.NonlinearIOSystem(
        None if update is None else lambda time, x, u, params: update(x, u),
        lambda time, x, u, params: output(x, u),
        name=re.sub(r"\W", "_", name),
        dt=model.sample or True,
        **{kind: _labels(model, names) for kind, names in signals.items()},
    )


def _labels(model: Model, names: Sequence[str]) -> list[str]:
    """A label may have no dot, and its index comes last."""
    taken = {*model.states, *model.inputs, *model.live_values}
    labels = []
    for name in names:
        if set_point := re.fullmatch(r"([^\[]*)(.*)\.ref", name):
            stem, index = set_point.groups()
            stem += "_ref"
            while stem + index in taken:
                stem += "_"
            name = stem + index
        labels.append(name)
    return labels
