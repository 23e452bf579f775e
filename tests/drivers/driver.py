"""Runs the export `k`, in the current folder, on the points of standard input as one batch."""

import importlib
import sys

import numpy as np

sys.path.insert(0, ".")
k = importlib.import_module("k")
points = np.loadtxt(sys.stdin, ndmin=2)
x, rest = points[:, : k.STATES], points[:, k.STATES :]
if hasattr(k, "control"):
    assert k.control(x[0])[0].shape == (k.INPUTS,)
    inputs, flags = k.control_at(x, rest) if rest.size else k.control(x)
    results = np.column_stack([inputs, k.transform_at(x, rest) if rest.size else k.transform(x), flags])
else:
    u, live = rest[:, : k.INPUTS], rest[:, k.INPUTS :]
    assert k.jacobian(x[0], u[0]).shape == (k.STATES, k.STATES + k.INPUTS)
    step = k.step_at(x, u, live) if live.size else k.step(x, u)
    jacobian = k.jacobian_at(x, u, live) if live.size else k.jacobian(x, u)
    results = np.column_stack([step, jacobian.reshape(len(x), -1)])
np.savetxt(sys.stdout, results, delimiter=",", header="results")
