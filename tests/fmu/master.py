"""Drives an FMU through FMPy, as a co-simulation master does."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fmpy
from fmpy.fmi2 import FMU2Slave


class Unit:
    """One instance, with its variables by name."""

    def __init__(self, path: Path, start_time: float = 0.0) -> None:
        folder = path.with_suffix(".unpacked")
        if not folder.exists():
            fmpy.extract(path, folder)
        description = fmpy.read_model_description(path)
        self.variables = {it.name: it for it in description.modelVariables}
        self.period = float(description.defaultExperiment.stepSize)
        identifier = description.coSimulation.modelIdentifier
        self.fmu = FMU2Slave(guid=description.guid, unzipDirectory=str(folder), modelIdentifier=identifier)
        self.fmu.instantiate()
        self.time = start_time

    def start(self, **values: float) -> "Unit":
        self.fmu.setupExperiment(startTime=self.time)
        self.set(values)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        return self

    def names(self, causality: str) -> list[str]:
        return [name for name, it in self.variables.items() if it.causality == causality]

    def set(self, values: dict[str, float]) -> None:
        self.fmu.setReal([self.variables[name].valueReference for name in values], list(values.values()))

    def get(self, names: Sequence[str] = ()) -> dict[str, float]:
        def value(variable: Any) -> float:
            read = self.fmu.getReal if variable.type == "Real" else self.fmu.getInteger
            return float(read([variable.valueReference])[0])

        return {name: value(self.variables[name]) for name in names or self.names("output")}

    def step(self, *periods: float) -> "Unit":
        for count in periods:
            self.fmu.doStep(self.time, count * self.period)
            self.time += count * self.period
        return self

    def feed(self, other: "Unit") -> None:
        other.set(self.get([name for name in self.names("output") if name in other.names("input")]))
