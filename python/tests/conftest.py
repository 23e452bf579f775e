"""What several test files share."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import plantc

Cli = Callable[..., str]


def assert_has_keys(result: Any, printed: dict[str, Any]) -> None:
    """Every key is an attribute, with a declared type and the same value."""
    assert set(printed) <= set(get_type_hints(type(result)))
    for key, value in printed.items():
        ours = getattr(result, key)
        if isinstance(value, dict):
            assert_has_keys(ours, value)
        elif np.iscomplexobj(ours):
            assert_array_equal(ours, np.reshape(value, (-1, 2)) @ [1, 1j], err_msg=key)
        else:
            assert_array_equal(ours, value, err_msg=key)


@pytest.fixture(scope="session")
def pendulum() -> plantc.Controller:
    return plantc.solve(plantc.example("pendulum"), threads=1).controller


@pytest.fixture
def cli(tmp_path: Path) -> Cli:
    """Runs the `plantc` command in the test's folder, and gives its standard output."""

    def run(*arguments: object, exit_code: int = 0) -> str:
        command = [sys.executable, "-m", "plantc", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == exit_code, done.stderr
        return done.stdout

    return run
