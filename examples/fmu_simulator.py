"""Serves an FMI 2.0 co-simulation FMU to `--simulator`. It needs FMPy.

    plantc solve black_box.plant --simulator "python3 fmu_simulator.py Plant.fmu --period 0.1 --states h v --inputs f"

For each request it resets the FMU, sets its states and inputs, and takes one step of the sample period. So the FMU must
let the start value of every state be set, and must keep no other state.
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence

import fmpy
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave, fmi2CallbackFunctions, fmi2CallbackLoggerTYPE


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("fmu")
    parser.add_argument("--period", type=float, required=True, help="the model's sample period")
    parser.add_argument("--states", nargs="+", required=True, help="the FMU's names, in the order of the model's lines")
    parser.add_argument("--inputs", nargs="+", required=True, help="the same for the inputs")
    parser.add_argument("--starts", nargs="+", help="the parameters that set the states, if they are other variables")
    options = parser.parse_args()
    options.starts = options.starts or options.states
    if len(options.starts) != len(options.states):
        parser.error("--starts needs a name for each state")
    return options


def references(description: fmpy.model_description.ModelDescription, names: Sequence[str]) -> list[int]:
    known = {variable.name: variable.valueReference for variable in description.modelVariables}
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"the FMU has no variable {', '.join(unknown)}; it has {', '.join(known)}")
    return [known[name] for name in names]


def logging_to_stderr() -> fmi2CallbackFunctions:
    """FMPy's own logger prints to standard output, which carries the answers."""

    def log(_environment: object, _instance: bytes, _status: int, _category: bytes, message: bytes) -> None:
        print(message.decode(errors="replace"), file=sys.stderr)

    callbacks = fmi2CallbackFunctions()
    callbacks.logger = fmi2CallbackLoggerTYPE(log)
    callbacks.allocateMemory = fmpy.fmi2.fmi2CallbackAllocateMemoryTYPE(fmpy.calloc)
    callbacks.freeMemory = fmpy.fmi2.fmi2CallbackFreeMemoryTYPE(fmpy.free)
    return callbacks


def serve(options: argparse.Namespace, folder: str) -> None:
    description = fmpy.read_model_description(folder)
    if description.fmiVersion != "2.0" or description.coSimulation is None:
        sys.exit("the FMU is not for FMI 2.0 co-simulation")
    states = references(description, options.states)
    given = references(description, options.starts + options.inputs)
    fmu = FMU2Slave(
        guid=description.guid, unzipDirectory=folder, modelIdentifier=description.coSimulation.modelIdentifier
    )
    fmu.instantiate(callbacks=logging_to_stderr())
    for line in sys.stdin:
        request = [float(word) for word in line.split()]
        if len(request) != len(given):
            sys.exit(f"the model has {len(request)} states and inputs, but {len(given)} were named")
        fmu.setupExperiment(startTime=0.0)
        fmu.setReal(given, request)
        try:
            fmu.enterInitializationMode()
            fmu.exitInitializationMode()
            fmu.doStep(0.0, options.period)
            answer = fmu.getReal(states)
        except FMICallException:
            # The plant is undefined there, and plantc stays clear of such points.
            answer = [float("nan")] * len(states)
        print(*answer, flush=True)
        fmu.reset()
    fmu.freeInstance()


if __name__ == "__main__":
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as unpacked:
        serve(arguments, fmpy.extract(arguments.fmu, unpacked))
