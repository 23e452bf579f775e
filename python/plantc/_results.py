"""The result of each command. It prints as the command does, and `to_dict()` gives its JSON."""

from pathlib import Path

from ._arrays import Array, ComplexArray
from ._controller import Controller
from ._notebook import framed
from ._record import Record


class Equilibrium(Record):
    """A state at which the plant stays, and the input that keeps it there."""

    x: Array
    u: Array


class Assumptions(Record):
    """Which of the theorem's assumptions hold."""

    controllable: bool
    """The inputs can move every mode."""
    stable: bool
    """Every pole of A is inside the unit circle."""
    disjoint: bool
    """No pole of A is an eigenvalue of J."""
    non_resonant: bool
    """No product of poles is an eigenvalue of J."""
    observable: bool
    """Every mode of A shows in u."""


class Resonance(Record):
    """The product of closed-loop poles that comes nearest to an eigenvalue of J."""

    gap: float
    """Their distance, divided by 1 - ρ, where ρ is the spectral radius of A."""
    powers: list[int]
    """The power of each of `Check.closed_loop` in the product."""
    eigenvalue: complex


class Check(Record):
    """A model's equilibrium, its linearization there, and its design. Eigenvalues are in the z-plane."""

    plant: str
    states: list[str]
    inputs: list[str]
    tracked: list[str]
    """The names of the outputs that follow a set point."""
    live: list[str]
    """The names of the live values."""
    sample: float | None
    """The sample period, if the plant has one."""
    equilibrium: Equilibrium
    J: Array
    """The Jacobian of the step by the states."""
    G: Array
    """The Jacobian of the step by the inputs."""
    A: Array
    """The closed loop: z⁺ = A·z."""
    c: Array
    """The gain: u - u0 = -c·z."""
    dT: Array
    """The Jacobian of T."""
    C: Array
    """The Jacobian of the tracked outputs: y - ref = C·z."""
    zeros: ComplexArray
    """From the inputs to the tracked outputs."""
    open_loop: ComplexArray
    """The eigenvalues of J."""
    closed_loop: ComplexArray
    """The eigenvalues of A."""
    assumptions: Assumptions
    resonance: Resonance | None
    measured: list[str]
    """The names of the measurements. This and the next six are for a controller with memory."""
    estimated: list[str]
    """What the filter estimates: the states, and then params."""
    drift: Array | None
    """Of each of those."""
    unobservable: list[str]
    """Those of them that the sensors cannot see at the equilibrium."""
    filter_poles: ComplexArray | None
    integral_pole: float | None
    delays: list[int]
    """Of each input, in samples."""
    warnings: list[str]


class Solution(Record):
    """A controller, and what was shown of it. A residual that is not finite is None."""

    controller: Controller
    """The best controller found."""
    method: str
    converged: bool
    """Whether the tolerance holds on the whole box."""
    succeeded: bool
    """Whether the command would exit with 0: with recovery, that every start came to rest, and else `converged`."""
    at_rest: float | None
    """With recovery, the fraction of uniform starts in the whole box that come to rest."""
    linear_at_rest: float | None
    """The same for the linear controller with the same poles."""
    tolerance: float
    box: Array | None
    """A row [low, high] for each state: the box on which the tolerance holds, if there is one."""
    live_box: Array | None
    """The same for each live value, if the model has any."""
    residual: float | None
    """On `box`."""
    full_residual: float | None
    """On the model's box."""
    linear_residual: float | None
    """The linear controller's, on the model's box."""
    error: float | None
    """The largest distance from the model's `exact` T, if it has one."""
    unknowns: int
    iterations: int
    seconds: float
    cause: str | None
    """The likely reason, if it did not converge."""
    warnings: list[str]

    def _shortfall(self) -> str:
        if self.at_rest is not None:
            return f"not every start comes to rest: the fraction that does is {self.at_rest:.4g}"
        return f"the tolerance does not hold on the whole box; the likely cause: {self.cause}"


class Simulation(Record):
    """One run of the closed loop. Each array has a row for each sample, from the first state on."""

    _COLUMNS = ("x", "u", "z", "y", "live", "measured", "estimate")

    t: Array
    """The time since the start, or the number of steps for a map."""
    x: Array
    """The states."""
    u: Array
    """The inputs, clipped to their limits."""
    z: Array
    """T(x)."""
    y: Array
    """The tracked outputs."""
    live: Array
    """The live values."""
    measured: Array
    """What the sensors read, if the controller has a filter."""
    estimate: Array
    """What the filter makes of that: the states, and then the params that it estimates."""
    svg: str | None
    """The run beside the linear controller's, if `plot` asked for it. A notebook shows it."""
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<plantc.Simulation of {len(self.t)} samples>"

    def _repr_svg_(self) -> str | None:
        return self.svg


class Trial(Record):
    """How one controller did over all the starts."""

    share_at_rest: float
    """The fraction of the starts that come to rest."""
    failures: int
    settling_time: float | None
    """The longest time to stay within 2% of the half-widths. In steps for a map."""
    peak_input: Array
    share_clipped: float
    """The fraction of the starts from which an input reaches a limit."""
    share_outside_keep: float | None
    """The fraction of the starts that fail by leaving a `keep` range."""
    worst_start: Array
    """The failing start nearest to the equilibrium, or else the slowest to settle."""
    worst_live: Array | None
    """The live values that go with that start."""
    step_error: float | None
    """Over steps between set points, the outputs' largest distance from the linear design's, relative to the step."""
    worst_params: list[tuple[str, float]]
    """The params that vary, as they are for the worst start."""
    scatter: Array | None
    """Under noise, the root mean square of each state's distance from where it would rest without."""


class Verification(Record):
    """How a controller, and the linear one with the same poles, did from the same starts."""

    passed: bool
    """Whether the controller brought every start to rest."""
    starts: int
    steps: int
    """The most steps that a start is given."""
    box: Array
    """A row [low, high] for each state: where the starts are from."""
    live_box: Array | None
    """The same for the live values."""
    controller: Trial
    linear: Trial
    conditions: list[str]
    """How the runs were made and judged, if there is more to the loop than the law and the model."""
    note: str
    """What this result does not show."""
    warnings: list[str]


class Proof(Record):
    """Which starts are proven to converge."""

    proven: bool
    """Whether that is every start in the model's box."""
    fraction: float
    """The proven fraction of the box's volume."""
    box: Array | None
    """A row [low, high] for each state: the largest proven copy of the box, shrunk toward the equilibrium."""
    cells: Array
    """The proven boxes, of shape (K, N, 2). They share at most their faces."""
    counterexample: Array | None
    """A start that fails in simulation. Without one, a box that is not proven may still be sound."""
    equilibrium: Array | None
    """The state that the proven starts converge to."""
    cause: str | None
    """Why the whole box is not proven."""
    seconds: float
    warnings: list[str]


class Report(Record):
    """A controller's design and its plots. A notebook shows it."""

    html: str
    """One whole page, which needs no network."""
    verification: Verification
    warnings: list[str]

    def _repr_html_(self) -> str:
        return framed(self.html)


class Exported(Record):
    """The files of one export."""

    files: dict[str, bytes]
    """The contents of each, by its name."""
    accuracy: str
    """How near the exported arithmetic was measured to be to plantc's own."""
    backups: list[Path]
    """Where the files that were in the way are kept."""
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<plantc.Exported {', '.join(self.files)}>"


class Timings(Record):
    """The best times on one thread of this machine. With `series`, there is only `series_ms`."""

    compile_ms: float | None
    """From the text to callable kernels."""
    single_ns: float | None
    """One call."""
    batch_ns: float | None
    """A point of a batch."""
    paths: dict[str, float] | None
    """`batch_ns` on each vector path that this CPU has."""
    operations: int | None
    series_ms: float | None
