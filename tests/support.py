"""Helpers that several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

REPO = Path(__file__).resolve().parents[1]
SHARED = REPO.parent / "shared"

TINY_MODEL = {
    "format": 1,
    "input_bits": 16,
    "word_bits": 16,
    "inputs": [{"name": "rr_mean", "min": 0, "max": 255}, {"name": "spo2_mean", "min": 0, "max": 127}],
    "layers": [
        {"weights": [[1, -1], [1, 1]], "bias": [-90, 4], "shift": 0},
        {"weights": [[1], [-1]], "bias": [-20], "shift": 0},
    ],
}

# Small enough to route in seconds.
SMALL_MODEL = {
    "format": 1,
    "input_bits": 6,
    "word_bits": 8,
    "inputs": [{"name": 'a "*/ `x', "min": 0, "max": 15}, {"name": "b", "min": -4, "max": 3}],
    "layers": [
        {"weights": [[1, -1], [1, 1]], "bias": [-6, 4], "shift": 0},
        {"weights": [[1], [-1]], "bias": [-2], "shift": 0},
    ],
}


def require(condition, reason):
    """Skip when something optional is absent; in CI nothing may skip."""
    if not condition:
        (pytest.fail if os.environ.get("CI") and SHARED.is_dir() else pytest.skip)(reason)


def shared(name):
    """A file or folder of the recordings and foundry files that lie beside the checkout."""
    require((SHARED / name).exists(), f"needs ../shared/{name}")
    return SHARED / name


def sabinn(*arguments, env=None, cwd=None):
    """Run the command as a user does."""
    command = [sys.executable, "-m", "sabinn", *map(str, arguments)]
    environment = {**os.environ, **{key: str(value) for key, value in (env or {}).items()}}
    return subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cwd, check=False)
