"""Runs the export `k`, in the current folder, on the points of standard input as one batch."""

import importlib
import sys

import numpy as np

sys.path.insert(0, ".")
k = importlib.import_module("k")
points = np.loadtxt(sys.stdin, ndmin=2)
x, u = points[:, : k.STATES], points[:, k.STATES :]
if hasattr(k, "control"):
    inputs, flags = k.control(x)
    assert k.control(x[0])[0].shape == (k.INPUTS,)
    results = np.column_stack([inputs, k.transform(x), flags])
else:
    assert k.jacobian(x[0], u[0]).shape == (k.STATES, k.STATES + k.INPUTS)
    results = np.column_stack([k.step(x, u), k.jacobian(x, u).reshape(len(x), -1)])
np.savetxt(sys.stdout, results, delimiter=",", header="results")
