"""Models and controllers as systems of python-control."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ._arrays import Array
from ._controller import Controller
from ._model import Model

Function = Callable[[Array, Array], Array]
"""Of a system's state and its input."""


def to_control(subject: Model | Controller, *, name: str | None = None) -> Any:
    """A `control.NonlinearIOSystem` in discrete time, whose signals have the model's names.

    A model takes its inputs and then its ranged params, and gives its states. A controller takes the states and
    then the live values, and gives the inputs. So `control.interconnect` joins the two by itself. The set point
    `theta.ref` is the signal `theta_ref`.

    The system is named after the plant, with "_controller" added for a controller, unless `name` is given.
    """
    if isinstance(subject, Model):
        return _plant(subject, name or subject.name)
    if isinstance(subject, Controller):
        return _law(subject, name or f"{subject.model.name}_controller")
    raise TypeError(f"expected a plantc.Model or a plantc.Controller, not {type(subject).__name__}")


def _plant(model: Model, name: str) -> Any:
    inputs = len(model.inputs)
    params = list(model._ranged_params)

    def update(x: Array, given: Array) -> Array:
        return model.step(x, given[:inputs], dict(zip(params, given[inputs:], strict=True)))

    signals = {"states": model.states, "inputs": model.inputs + params, "outputs": model.states}
    return _system(model, name, update, lambda x, _: x, signals)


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
