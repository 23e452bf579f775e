"""Gives the export `k`, in the current folder, one sample for each line of standard input: y, then the live values."""

import importlib
import sys

import numpy as np

sys.path.insert(0, ".")
k = importlib.import_module("k")
memory = k.reset()
results = []
for sample in np.loadtxt(sys.stdin, ndmin=2):
    u, flags = k.update(memory, sample[: k.MEASURED], sample[k.MEASURED :])
    results.append([*u, *k.estimate(memory), flags])
np.savetxt(sys.stdout, results, delimiter=",", header="results")
