"""Sizes and times exported controllers on a Cortex-M4 and on this machine, beside those of the released plantc."""

import json
import math
import os
import re
import struct
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import unicorn
from harness import PLANTC, ROOT, heading, model, one_core, ratios, row
from unicorn import arm_const

RELEASED_COMMIT = "95963b2"
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-ffreestanding", "-nostdlib"]
SECTIONS = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]

# The emulated chip. Each argument of a call gets one slot at the bottom of the RAM, and the stack has the rest.
FLASH, RAM, REGION_BYTES, SLOT_BYTES = 0x0800_0000, 0x2000_0000, 1 << 22, 1 << 16
RETURN_ADDRESS = FLASH + REGION_BYTES - 4
STACK_TOP = RAM + REGION_BYTES
ARGUMENT_REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{index}") for index in range(4)]

# The controllers whose `update` is measured: a bundled plant, and the lines that are added to it.
LOOPS = {
    "pendulum_track with integral action": ("pendulum_track", ["integral"]),
    "pendulum from theta alone": ("pendulum", ["measure theta noise 0.002"]),
    "cartpole from p and theta": ("cartpole", ["measure p noise 0.001", "measure theta noise 0.001"]),
    "pvtol from x, y and theta": ("pvtol", [f"measure {name} noise 0.001" for name in ("x", "y", "theta")]),
}


@dataclass
class Cost:
    flash: int
    stack: int
    instructions: int


def output(*command: object) -> str:
    return subprocess.run([*map(str, command)], capture_output=True, text=True, check=True).stdout


def released_program() -> Path:
    """PLANTC_RELEASED, or else a build of the released commit, which is made once."""
    if given := os.environ.get("PLANTC_RELEASED"):
        return Path(given)
    folder = ROOT / "target" / "released"
    program = folder / "target" / "release" / "plantc"
    if not program.exists():
        folder.mkdir(parents=True, exist_ok=True)
        sources = subprocess.run(["git", "-C", ROOT, "archive", RELEASED_COMMIT], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=sources.stdout, check=True)
        # Otherwise cargo takes the folder for a stray member of the workspace around it.
        with (folder / "Cargo.toml").open("a") as manifest:
            manifest.write("\n[workspace]\n")
        subprocess.run(["cargo", "build", "--release", "--target-dir", "target"], cwd=folder, check=True)
    return program


class Chip:
    """A linked image in an emulator, which counts the instructions of a call and finds its deepest stack pointer."""

    def __init__(self, image: Path) -> None:
        output("arm-none-eabi-objcopy", "-O", "binary", image, image.with_suffix(".bin"))
        code = image.with_suffix(".bin").read_bytes()
        symbols = (line.split() for line in output("arm-none-eabi-nm", "--defined-only", image).splitlines())
        self.addresses = {name: int(address, 16) for address, _, name in symbols}
        self.flash = len(code)
        self.core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self.core.mem_map(FLASH, REGION_BYTES)
        self.core.mem_map(RAM, REGION_BYTES)
        self.core.mem_write(FLASH, code)
        self.stack_pointers: list[int] = []
        self.core.hook_add(unicorn.UC_HOOK_CODE, self.on_instruction)

    def on_instruction(self, *_: object) -> None:
        self.stack_pointers.append(self.core.reg_read(arm_const.UC_ARM_REG_SP))

    def write(self, slot: int, values: list[float]) -> None:
        self.core.mem_write(RAM + slot * SLOT_BYTES, struct.pack(f"<{len(values)}f", *values))

    def read(self, slot: int, count: int) -> list[float]:
        return list(struct.unpack(f"<{count}f", self.core.mem_read(RAM + slot * SLOT_BYTES, 4 * count)))

    def call(self, function: str) -> Cost:
        for slot, register in enumerate(ARGUMENT_REGISTERS):
            self.core.reg_write(register, RAM + slot * SLOT_BYTES)
        self.core.reg_write(arm_const.UC_ARM_REG_SP, STACK_TOP)
        self.core.reg_write(arm_const.UC_ARM_REG_LR, RETURN_ADDRESS | 1)
        self.stack_pointers = []
        self.core.emu_start(self.addresses[function] | 1, RETURN_ADDRESS)
        return Cost(self.flash, STACK_TOP - min(self.stack_pointers), len(self.stack_pointers))


class Controller:
    """A plant as one program solves and exports it. A controller file that is already there is used again."""

    def __init__(self, program: Path, plant: Path, file: Path, scratch: Path) -> None:
        if not file.exists():
            solve = subprocess.run([program, "solve", plant, "--out", file], capture_output=True, check=False)
            if solve.returncode not in (0, 3):
                raise RuntimeError(solve.stderr)
        self.program, self.file, self.scratch = program, file, scratch
        self.contents = json.loads(file.read_text())
        # A point well inside the box, and off its middle.
        self.x = [low + 0.6 * (high - low) for low, high in self.contents["box"]]
        self.live = [low + 0.6 * (high - low) for low, high in self.contents.get("live_box", [])]

    def export(self, *flags: str) -> Path:
        output(self.program, "export", self.file, "--to", "c", "--out", self.scratch, "--name", "k", *flags)
        return self.scratch / "k.c"

    def chip(self, level: str, *functions: str) -> Chip:
        """Only what the functions need is linked. memcpy and memset count too, if the compiler calls them."""
        image = self.scratch / "k.elf"
        kept = [f"-Wl,--undefined={function}" for function in functions]
        layout = [f"-Wl,--entry={functions[0]},-Ttext={FLASH:#x}", *kept]
        sources = [self.export("--f32"), ROOT / "benches" / "memory_functions.c"]
        output("arm-none-eabi-gcc", level, *CORTEX_M4, *SECTIONS, *layout, *sources, "-o", image)
        return Chip(image)

    def control(self, level: str) -> Cost:
        """Of `control_at`, if there are live values."""
        function, arguments = ("k_control_at", [self.x, self.live]) if self.live else ("k_control", [self.x])
        chip = self.chip(level, function)
        for slot, values in enumerate(arguments):
            chip.write(slot, values)
        cost = chip.call(function)
        names = self.contents["states"] + self.contents.get("live", [])
        point = ",".join(f"{name}={value}" for name, value in zip(names, self.x + self.live))
        expected = output(self.program, "eval", self.file, "--at", point).splitlines()[1].split(",")
        for found, wanted in zip(chip.read(len(arguments), len(self.contents["inputs"])), map(float, expected)):
            if not math.isclose(found, wanted, rel_tol=1e-3, abs_tol=1e-4):
                raise RuntimeError(f"{self.file}: the emulated chip gives {found}, and eval gives {wanted}")
        return cost

    def update(self) -> Cost:
        """The first update after a reset, with every measurement 0.01."""
        chip = self.chip("-Os", "k_update", "k_reset")
        chip.call("k_reset")
        chip.write(1, [0.01] * len(self.x))
        chip.write(2, self.live)
        return chip.call("k_update")

    def memory_bytes(self) -> int:
        return 4 * int(re.findall(r"values\[(\d+)\]", self.export("--f32").with_suffix(".h").read_text())[0])

    def host_nanoseconds(self) -> float:
        program = self.scratch / "timed"
        flags = ["-O2", "-march=native", f"-DPOINT={','.join(map(str, self.x))}", f"-I{self.scratch}"]
        output("gcc", *flags, ROOT / "benches" / "time_controller.c", self.export(), "-o", program)
        with one_core():
            return float(output(program))


def is_bundled_in_the_release(name: str) -> bool:
    return subprocess.run([released_program(), "example", name], capture_output=True, check=False).returncode == 0


def race(names: list[str], kept: Path | None) -> None:
    old_plants = list(filter(is_bundled_in_the_release, names))
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        kept = kept or scratch
        kept.mkdir(parents=True, exist_ok=True)
        race_control(old_plants, kept, scratch)
        measure_control([name for name in names if name not in old_plants], kept, scratch)
        measure_update(names, kept, scratch)


def race_control(names: list[str], kept: Path, scratch: Path) -> None:
    figures = ["Flash bytes", "Instructions", "Stack bytes", "Host ns"]
    columns = [column for figure in figures for column in (figure, "Released")]
    heading("Exported controllers: control", "Plant", "States", *columns)
    gains: dict[str, list[float]] = {}
    for name in names:
        ours = Controller(PLANTC, model(name), kept / f"{name}.json", scratch)
        released = Controller(released_program(), model(name), kept / f"{name}.released.json", scratch)
        if ours.contents["tolerance"] != released.contents["tolerance"] or not ours.contents["converged"]:
            raise RuntimeError(f"{name}: the two controllers do not meet the same tolerance")
        new, old = ours.control("-Os"), released.control("-Os")
        pairs: dict[str, tuple[float, float]] = {
            "Flash": (new.flash, old.flash),
            "Instructions": (new.instructions, old.instructions),
            "Stack": (new.stack, old.stack),
            "Host time": (ours.host_nanoseconds(), released.host_nanoseconds()),
        }
        row(name, len(ours.x), *(float(value) for pair in pairs.values() for value in pair))
        if len(ours.x) >= 3:
            new, old = ours.control("-O2"), released.control("-O2")
            pairs["Flash at -O2"] = (new.flash, old.flash)
            pairs["Instructions at -O2"] = (new.instructions, old.instructions)
            for figure, (now, before) in pairs.items():
                gains.setdefault(figure, []).append(before / max(now, 1))
    print()
    for figure, values in gains.items():
        ratios(f"{figure}, released over now, for three states and more", values)


def measure_control(names: list[str], kept: Path, scratch: Path) -> None:
    heading("Plants that the release does not have", "Plant", "States", "Flash bytes", "Instructions", "Stack bytes")
    for name in names:
        controller = Controller(PLANTC, model(name), kept / f"{name}.json", scratch)
        cost = controller.control("-Os")
        row(name, len(controller.x), *map(float, (cost.flash, cost.instructions, cost.stack)))


def measure_update(names: list[str], kept: Path, scratch: Path) -> None:
    heading("Exported controllers: update", "Loop", "Flash bytes", "Instructions", "Stack bytes", "Memory bytes")
    for title, (name, lines) in LOOPS.items():
        if name in names:
            plant = scratch / "loop.plant"
            plant.write_text("\n".join([model(name).read_text(), *lines]))
            controller = Controller(PLANTC, plant, kept / f"{title}.json", scratch)
            cost = controller.update()
            row(title, *map(float, (cost.flash, cost.instructions, cost.stack, controller.memory_bytes())))
