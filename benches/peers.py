"""The step of a plant with its Jacobian, in each peer's best form. Each takes points and gives a row for each."""

import ctypes
import operator
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import casadi
import jax
import jax.numpy as jnp
import numpy as np
import symjit
import sympy
from numpy.typing import NDArray
from plantfile import Plant

jax.config.update("jax_enable_x64", True)

Array = NDArray[np.float64]
TILE = 32
FUNCTIONS = {"exp": "exp", "ln": "log", "sqrt": "sqrt", "sin": "sin", "cos": "cos", "tan": "tan"}


@dataclass
class Kernel:
    """`run` is what is timed, on data already in the peer's own layout. `results` reads them back."""

    run: Callable[[], object]
    results: Callable[[], Array]


def functions_of(module: object) -> SimpleNamespace:
    return SimpleNamespace(**{ours: getattr(module, theirs) for ours, theirs in FUNCTIONS.items()})


def casadi_function(plant: Plant) -> casadi.Function:
    point = casadi.SX.sym("point", plant.n + plant.m)
    values = casadi.vertsplit(point)
    step = casadi.vertcat(*plant.advance(values[: plant.n], values[plant.n :], functions_of(casadi)))
    outputs = casadi.densify(casadi.vertcat(step, casadi.vec(casadi.jacobian(step, point).T)))
    return casadi.Function("kernel", [point], [outputs], {"cse": True})


def replay(function: casadi.Function, inputs: Sequence[Any], module: object, keep: Callable[[Any], Any]) -> list[Any]:
    """Runs CasADi's shared straight-line program on other numbers, so that no peer has more operations than it."""
    rules: dict[int, Callable[..., Any]] = {
        casadi.OP_ADD: operator.add,
        casadi.OP_SUB: operator.sub,
        casadi.OP_MUL: operator.mul,
        casadi.OP_DIV: operator.truediv,
        casadi.OP_NEG: operator.neg,
        casadi.OP_SQ: lambda a: a * a,
        casadi.OP_TWICE: lambda a: 2.0 * a,
        casadi.OP_INV: lambda a: 1.0 / a,
    }
    rules |= {getattr(casadi, f"OP_{name.upper()}"): getattr(module, name) for name in FUNCTIONS.values()}
    work: dict[int, Any] = {}
    outputs: list[Any] = [None] * function.nnz_out(0)
    for index in range(function.n_instructions()):
        op, reads = function.instruction_id(index), function.instruction_input(index)
        writes = function.instruction_output(index)
        if op == casadi.OP_CONST:
            work[writes[0]] = function.instruction_constant(index)
        elif op == casadi.OP_INPUT:
            work[writes[0]] = inputs[reads[1]]
        elif op == casadi.OP_OUTPUT:
            outputs[writes[1]] = work[reads[0]]
        else:
            work[writes[0]] = keep(rules[op](*(work[slot] for slot in reads)))
    return outputs


def in_temporaries(function: casadi.Function, prefix: str) -> tuple[list[sympy.Symbol], dict[Any, Any], list[Any]]:
    """The inputs, each temporary with its expression, and the outputs."""
    inputs = list(sympy.symbols(f"x:{function.nnz_in(0)}"))
    temporaries: dict[sympy.Symbol, sympy.Expr] = {}

    def keep(expression: sympy.Expr) -> sympy.Symbol:
        name = sympy.Symbol(f"{prefix}{len(temporaries)}")
        temporaries[name] = expression
        return name

    return inputs, temporaries, [sympy.sympify(output) for output in replay(function, inputs, sympy, keep)]


def compile_c(source: str, flags: Sequence[str], points: Array, results: Array, count: int) -> Callable[[], object]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.c")
        path.write_text(source)
        command = ["gcc", "-O3", "-march=native", "-fPIC", "-shared", str(path), "-o", f"{path}.so", *flags, "-lm"]
        subprocess.run(command, check=True)
        batch = ctypes.CDLL(f"{path}.so").batch
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (points, results)]
    return lambda: batch(*pointers, count)


def casadi_machine(plant: Plant, points: Array) -> Kernel:
    function = casadi_function(plant)
    results = np.zeros((len(points), function.nnz_out(0)))
    mapped: Any = function.map(len(points))
    buffer, run = mapped.buffer()
    buffer.set_arg(0, points.data)
    buffer.set_res(0, results.data)
    return Kernel(lambda: (buffer, run()), lambda: results)


def casadi_c(plant: Plant, points: Array) -> Kernel:
    function, generator = casadi_function(plant), casadi.CodeGenerator("kernel")
    generator.add(function)
    results = np.zeros((len(points), function.nnz_out(0)))
    loop = f"""
        void batch(const double *points, double *results, int count) {{
            for (int k = 0; k < count; k++) {{
                const double *point = points + k * {points.shape[1]};
                double *result = results + k * {results.shape[1]};
                casadi_f0(&point, &result, 0, 0, 0);
            }}
        }}"""
    return Kernel(compile_c(generator.dump() + loop, [], points, results, len(points)), lambda: results)


def aligned(shape: tuple[int, ...]) -> Array:
    size = int(np.prod(shape))
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


def vector_c(plant: Plant, points: Array) -> Kernel:
    """Tiles of points, as plantc has them. GCC would fuse sin and cos into a call that it cannot vectorise."""
    inputs, temporaries, outputs = in_temporaries(casadi_function(plant), "t")
    lines = [f"const double {name} = point[{TILE * index} + k];" for index, name in enumerate(inputs)]
    lines += [f"const double {name} = {sympy.ccode(value)};" for name, value in temporaries.items()]
    lines += [f"result[{TILE * index} + k] = {sympy.ccode(value)};" for index, value in enumerate(outputs)]
    source = f"""
        #include <math.h>
        void batch(const double *restrict point, double *restrict result, int count) {{
            for (; count > 0; count--, point += {TILE * len(inputs)}, result += {TILE * len(outputs)}) {{
                #pragma omp simd
                for (int k = 0; k < {TILE}; k++) {{ {" ".join(lines)} }}
            }}
        }}"""
    tiles, results = (aligned((len(points) // TILE, len(names), TILE)) for names in (inputs, outputs))
    tiles[:] = points.reshape(-1, TILE, len(inputs)).transpose(0, 2, 1)
    flags = ["-ffast-math", "-fopenmp-simd", "-fno-builtin-sin", "-fno-builtin-cos", "-mprefer-vector-width=512"]
    run = compile_c(source, [*flags, "-lmvec"], tiles, results, len(tiles))
    return Kernel(run, lambda: results.transpose(0, 2, 1).reshape(len(points), -1))


def symjit_kernel(plant: Plant, points: Array) -> Kernel:
    inputs, temporaries, outputs = in_temporaries(casadi_function(plant), "__t")
    names = [*temporaries, *sympy.symbols(f"y:{len(outputs)}")]
    expressions = [*temporaries.values(), *outputs]
    function = symjit.compile_func(inputs, expressions, obs=names, use_threads=False, enable_simd512=True)
    columns, buffer = np.ascontiguousarray(points.T), aligned((len(outputs), len(points)))

    def run() -> None:
        """Its quickest entry overwrites the inputs with the results, so they are put back each time."""
        buffer[: len(columns)] = columns
        function.execute_vectorized(buffer)

    # The results start after the rows of the inputs, and wrap around.
    return Kernel(run, lambda: np.roll(buffer, -len(columns), axis=0).T)


def jax_by_rows(plant: Plant, points: Array) -> Kernel:
    """`vmap` of `jacfwd`, as JAX is usually written."""

    def step(point: jax.Array) -> jax.Array:
        return jnp.stack(plant.advance(list(point[: plant.n]), list(point[plant.n :]), functions_of(jnp)))

    def outputs(point: jax.Array) -> jax.Array:
        return jnp.concatenate([step(point), jax.jacfwd(step)(point).ravel()])

    rows = jnp.asarray(points)
    function = jax.jit(jax.vmap(outputs)).lower(rows).compile()
    return Kernel(lambda: function(rows).block_until_ready(), lambda: np.asarray(function(rows)))


def jax_by_columns(plant: Plant, points: Array) -> Kernel:
    """An array for each quantity, and CasADi's sparse Jacobian."""
    program = casadi_function(plant)

    def outputs(*columns: jax.Array) -> list[jax.Array]:
        return [jnp.broadcast_to(value, len(points)) for value in replay(program, columns, jnp, lambda value: value)]

    columns = [jnp.asarray(column) for column in points.T]
    function = jax.jit(outputs).lower(*columns).compile()
    return Kernel(lambda: jax.block_until_ready(function(*columns)), lambda: np.stack(function(*columns), axis=1))
