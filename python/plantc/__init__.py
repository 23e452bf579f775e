"""A compiler for nonlinear controller design: plant equations in, an exactly linearizing controller out.

Each command of the `plantc` program is a function here. Its flags are keywords, and its JSON keys are attributes.

>>> import plantc
>>> model = plantc.Model('''
...     state x within 0.2
...     input u = 0
...     next(x) = 1.2*x + x^2 + u
...     design poles [0.5]
... ''')
>>> model.jacobian([0.0], [0.0])
array([[1.2, 1. ]])
>>> solution = plantc.solve(model, tol=1e-6)
>>> solution.converged
True
>>> solution.controller.control([[0.1], [-0.1]]).shape
(2, 1)
>>> plantc.verify(solution.controller).passed
True
"""

from ._black_box import Vectorized
from ._commands import bench, check, example, examples, export, prove, report, simulate, solve, verify
from ._compensator import Compensator, Flags
from ._control import to_control
from ._controller import Controller, Evaluation
from ._errors import ArgumentError, Error, Label, PlantWarning, Problem
from ._model import Model
from ._native import VERSION as __version__
from ._progress import ProofProgress, Round
from ._results import (
    Assumptions,
    Check,
    Equilibrium,
    Exported,
    Proof,
    Report,
    Resonance,
    Simulation,
    Solution,
    Timings,
    Trial,
    Verification,
)
from ._sympy import from_sympy

__all__ = [
    "ArgumentError",
    "Assumptions",
    "Check",
    "Compensator",
    "Controller",
    "Equilibrium",
    "Error",
    "Evaluation",
    "Exported",
    "Flags",
    "Label",
    "Model",
    "PlantWarning",
    "Problem",
    "Proof",
    "ProofProgress",
    "Report",
    "Resonance",
    "Round",
    "Simulation",
    "Solution",
    "Timings",
    "Trial",
    "Vectorized",
    "Verification",
    "__version__",
    "bench",
    "check",
    "example",
    "examples",
    "export",
    "from_sympy",
    "prove",
    "report",
    "simulate",
    "solve",
    "to_control",
    "verify",
]

# A traceback then says `plantc.Error`, which is the name to catch.
Error.__module__ = ArgumentError.__module__ = PlantWarning.__module__ = __name__
