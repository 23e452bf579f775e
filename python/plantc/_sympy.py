"""A model from SymPy's expressions, by way of the text of a `.plant` file."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import bad_value
from ._model import Model

BySymbol = Mapping[Any, Any] | None


def from_sympy(
    *,
    der: BySymbol = None,
    next: BySymbol = None,
    inputs: Iterable[Any],
    params: BySymbol = None,
    let: BySymbol = None,
    equilibrium: BySymbol = None,
    guess: BySymbol = None,
    box: BySymbol = None,
    limits: BySymbol = None,
    sample: float | None = None,
    substeps: int | None = None,
    poles: Sequence[complex] | None = None,
    lines: str = "",
    name: str = "plant",
) -> Model:
    """A model from SymPy's expressions. Its `text` is an ordinary `.plant` file.

    A variable is a symbol, a function of time such as q(t), or a derivative of one, which is named `q_dot`. A range
    is a half-width around the equilibrium, or a pair (low, high).

    Args:
        der: Each state, with its derivative in time. It needs `sample`.
        next: Instead, each state with its value after one step.
        inputs: The inputs, in order.
        params: Each param, with its value.
        let: Symbols that stand for expressions, so that `lines` can name them.
        equilibrium: The states and inputs that are held at a value there.
        guess: Where the search for the others starts; by default, at 0.
        box: The range of each state, and of each param that is a live value.
        limits: The range of each input that has one.
        sample: The sample period.
        substeps: How many RK4 steps make one period.
        poles: One for each state; in the s-plane if there is a period. By default the design is an LQR.
        lines: Any further statements, such as "track theta in [-1, 1]".
        name: The plant's name.
    """
    from ._sympy_printer import Printer

    equations = der or next
    if not equations or (der and next):
        raise bad_value("give the states and their equations as either `der` or `next`")
    inputs = list(inputs)
    params = params or {}
    let = let or {}
    printer = Printer([*equations, *inputs, *params, *let], [*equations.values(), *let.values()])
    _check_keys("equilibrium", equilibrium, [*equations, *inputs], "a state or an input")
    _check_keys("guess", guess, {*equations, *inputs} - {*(equilibrium or {})}, "a state or an input that is not held")
    _check_keys("box", box, [*equations, *params], "a state or a param")
    _check_keys("limits", limits, inputs, "an input")
    held = {**(equilibrium or {}), **params}
    ranges = {**(box or {}), **(limits or {})}

    def declaration(word: str, variable: Any) -> str:
        text = f"{word} {printer.names[variable]}"
        if variable in held:
            text += f" = {printer.print(held[variable])}"
        elif guess and variable in guess:
            text += f" ~ {printer.print(guess[variable])}"
        if variable not in ranges:
            return text
        if np.iterable(ranges[variable]):
            return f"{text} in [{', '.join(map(printer.print, ranges[variable]))}]"
        return f"{text} within {printer.print(ranges[variable])}"

    head = [declaration("param", it) for it in params]
    head += [declaration("state", it) for it in equations]
    head += [declaration("input", it) for it in inputs]
    body = [f"let {printer.names[it]} = {printer.print(value)}" for it, value in let.items()]
    word = "der" if der else "next"
    body += [f"{word}({printer.names[it]}) = {printer.print(value)}" for it, value in equations.items()]
    if sample is not None:
        body.append(f"sample {printer.print(sample)}" + ("" if substeps is None else f" substeps {substeps:d}"))
    elif substeps is not None:
        raise bad_value("`substeps` needs `sample`")
    if poles is not None:
        body.append(f"design poles [{', '.join(_pole(complex(it)) for it in poles)}]")
    return Model("\n".join([*head, *printer.lets, *body, *lines.splitlines(), ""]), name=name)


def _check_keys(keyword: str, given: BySymbol, allowed: Iterable[Any], noun: str) -> None:
    for variable in given or {}:
        if variable not in allowed:
            raise bad_value(f"{variable!r} in `{keyword}` is not the symbol of {noun}", "python::unknown_name")


def _pole(pole: complex) -> str:
    if pole.imag == 0:
        return repr(pole.real)
    return f"{pole.real!r} {'+' if pole.imag > 0 else '-'} {abs(pole.imag)!r}i"
