"""Writes SymPy's expressions in the `.plant` language. Importing it needs SymPy."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from ._errors import ArgumentError, bad_value

SAME_NAME = "exp expm1 log log1p log10 log2 hypot sin cos tan asin acos atan atan2 sinh cosh tanh sign sinc".split()
FUNCTIONS = {name: name for name in SAME_NAME} | {"Abs": "abs", "Cbrt": "cbrt", "Sqrt": "sqrt", "Mod": "mod"}
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
LOGARITHMIC = {"asinh", "acosh", "atanh"}
TAKEN_NAMES = {*FUNCTIONS.values(), "min", "max", "pi", "if", "then", "else", "and", "or", "not", "for", "in", "within"}
"""A variable with one of these names would hide what the printer writes, or read as a part of its line."""
LONGEST_REPEATED = 30
LONGEST_FORMULA = 200
"""A longer text becomes a `let`, which keeps the model readable, its size linear and its brackets shallow."""


class Rank(IntEnum):
    """How tightly a formula binds."""

    BRANCH = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class Formula(NamedTuple):
    """Some text, and its loosest operator."""

    text: str
    rank: Rank


class Printer:
    """Prints the expressions of one model, and gathers the `let` lines that they share."""

    def __init__(self, variables: Iterable[Any], expressions: Iterable[Any]) -> None:
        self.lets: list[str] = []
        self.names: dict[Any, str] = {}
        self._taken = set(TAKEN_NAMES)
        for variable in variables:
            if variable in self.names:
                raise _refusal(f"`{variable}` is declared twice")
            self.names[variable] = self._unused(_name_of(variable))
        self._printed = {variable: Formula(name, Rank.ATOM) for variable, name in self.names.items()}
        self._uses = _count_uses(expressions)

    def print(self, value: Any, rank: Rank = Rank.BRANCH) -> str:
        """In brackets, if it binds less tightly than `rank`."""
        expression = as_expression(value)
        if expression not in self._printed:
            self._printed[expression] = self._shortened(expression, self._formula(expression))
        formula = self._printed[expression]
        return formula.text if formula.rank >= rank else f"({formula.text})"

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _shortened(self, expression: Any, formula: Formula) -> Formula:
        if len(formula.text) <= (LONGEST_REPEATED if self._uses[expression] > 1 else LONGEST_FORMULA):
            return formula
        name = self._unused(f"term{len(self.lets) + 1}")
        self.lets.append(f"let {name} = {formula.text}")
        return Formula(name, Rank.ATOM)

    def _formula(self, expression: Any) -> Formula:
        if _is_variable(expression):
            help = "list it among the states, inputs or params, with the same assumptions"
            raise _refusal(f"`{expression}` is not declared; {help}")
        if expression.is_Atom:
            return _number(expression)
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul or (expression.is_Pow and _is_divisor(expression)):
            return self._product(expression)
        if expression.is_Pow:
            if expression.exp == sympy.S.Half:
                return Formula(f"sqrt({self.print(expression.base)})", Rank.ATOM)
            return Formula("^".join(self.print(it, Rank.ATOM) for it in expression.args), Rank.POWER)
        if expression.is_Piecewise:
            return self._branches(expression)
        return self._call(expression)

    def _sum(self, expression: Any) -> Formula:
        first, *others = (self.print(term, Rank.SUM) for term in expression.args)
        signed = (f"- {term[1:]}" if term.startswith("-") else f"+ {term}" for term in others)
        return Formula(" ".join([first, *signed]), Rank.SUM)

    def _product(self, expression: Any) -> Formula:
        above, below = [], []
        sign = ""
        for factor in sympy.Mul.make_args(expression):
            if factor.is_Number and factor.is_negative:
                sign = "" if sign else "-"
                factor = -factor
            if factor.is_Pow and _is_divisor(factor):
                below.append(self.print(factor.base**-factor.exp, Rank.POWER))
            elif factor != 1:
                above.append(self.print(factor, Rank.PRODUCT))
        text = sign + "/".join(["*".join(above) or "1", *below])
        return Formula(text, Rank.SUM if sign else Rank.PRODUCT)

    def _branches(self, expression: Any) -> Formula:
        """Where no condition holds, the value is NaN, as in SymPy."""
        text = ""
        for value, condition in expression.args:
            if condition == sympy.true:
                return Formula(text + self.print(value), Rank.BRANCH)
            text += f"if {self._condition(condition)} then {self.print(value, Rank.SUM)} else "
        return Formula(text + "0/0", Rank.BRANCH)

    def _condition(self, condition: Any) -> str:
        if condition.is_Relational:
            left, right = (self.print(side, Rank.SUM) for side in condition.args)
            if condition.rel_op == "==":
                return f"{left} <= {right} and {left} >= {right}"
            if condition.rel_op == "!=":
                return f"{left} < {right} or {left} > {right}"
            return f"{left} {condition.rel_op} {right}"
        if isinstance(condition, sympy.And | sympy.Or):
            word = " and " if isinstance(condition, sympy.And) else " or "
            return word.join(f"({self._condition(it)})" for it in condition.args)
        if (plain := sympy.to_nnf(condition)) != condition:
            return self._condition(plain)
        raise _refusal(f"the condition `{condition}` is not made of comparisons")

    def _call(self, expression: Any) -> Formula:
        function = type(expression).__name__
        if function in FUNCTIONS:
            return Formula(f"{FUNCTIONS[function]}({', '.join(map(self.print, expression.args))})", Rank.ATOM)
        if function in RECIPROCALS:
            return Formula(f"1/{RECIPROCALS[function]}({self.print(expression.args[0])})", Rank.PRODUCT)
        if function in ("Min", "Max"):
            arguments = map(self.print, expression.args)
            return Formula(reduce(lambda a, b: f"{function.lower()}({a}, {b})", arguments), Rank.ATOM)
        if (plain := _plainer(expression)) != expression:
            return Formula(self.print(plain, Rank.ATOM), Rank.ATOM)
        raise _refusal(f"the `.plant` language has nothing for `{function}`, in `{expression}`")


def as_expression(value: Any) -> Any:
    """A number or an expression. Text is refused, since SymPy would run it as code."""
    try:
        expression = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise _refusal(f"expected a number or a scalar SymPy expression, not {value!r}")
    return expression


def _plainer(expression: Any) -> Any:
    """The same value in other functions. Every variable is real."""
    function = type(expression).__name__
    if function in LOGARITHMIC:
        return expression.func(stand_in := sympy.Dummy()).rewrite(sympy.log).xreplace({stand_in: expression.args[0]})
    if function == "Heaviside":
        argument = expression.args[0]
        return sympy.Piecewise((0, argument < 0), (1, argument > 0), (expression.args[1], True))
    if function in ("re", "conjugate"):
        return expression.args[0]
    if function == "im":
        return sympy.S.Zero
    return expression.doit()


def _number(number: Any) -> Formula:
    if number == sympy.pi:
        return Formula("pi", Rank.ATOM)
    if not number.is_extended_real:
        raise _refusal(f"`{number}` is not a real number")
    value = float(number)
    if number.is_Rational and max(abs(number.p), number.q) <= 2**53:
        text = str(number)
    elif math.isinf(value):
        text = "1/0" if value > 0 else "-1/0"
    else:
        text = repr(value)
    return Formula(text, Rank.SUM if text.startswith("-") else Rank.PRODUCT if "/" in text else Rank.ATOM)


def _is_divisor(power: Any) -> bool:
    return bool(power.exp.is_Number and power.exp.is_negative)


def _is_variable(expression: Any) -> bool:
    """A symbol, a function of time such as q(t), its derivative, or an entry of a matrix."""
    if isinstance(expression, sympy.Derivative):
        return isinstance(expression.expr, AppliedUndef)
    return bool(getattr(expression, "is_symbol", False)) or isinstance(expression, AppliedUndef)


def _name_of(variable: Any) -> str:
    if not isinstance(variable, sympy.Basic) or not _is_variable(variable):
        raise _refusal(f"expected a SymPy symbol, not {variable!r}")
    if isinstance(variable, sympy.Derivative):
        return f"{_name_of(variable.expr)}_{'d' * variable.derivative_count}ot"
    written = variable.name if isinstance(variable, sympy.Symbol | AppliedUndef) else str(variable)
    name = "".join(it if _is_name_part(it) else " " for it in unicodedata.normalize("NFKC", written))
    name = re.sub(r"_* +_*", "_", name.strip())
    return name if name[:1].isalpha() else f"_{name}"


def _is_name_part(character: str) -> bool:
    return character == "_" or unicodedata.category(character) in ("Lu", "Ll", "Lo", "Nd")


def _count_uses(expressions: Iterable[Any]) -> Counter[Any]:
    """How many distinct expressions each one is a part of."""
    uses: Counter[Any] = Counter()
    pending = list(map(as_expression, expressions))
    while pending:
        expression = pending.pop()
        uses[expression] += 1
        if uses[expression] == 1:
            pending.extend(expression.args)
    return uses


def _refusal(message: str) -> ArgumentError:
    return bad_value(message, "python::bad_expression")
