"""Helpers that several test files share."""

import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from sabinn import rtl
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.pipeline import stages
from sabinn.targets.caravel import harness
from sabinn.targets.caravel.peripheral import CaravelPeripheral

REPO = Path(__file__).resolve().parents[1]
SHARED = REPO.parent / "shared"
TIMING = ["--timing-libs", SHARED / "sky130"] if (SHARED / "sky130").is_dir() else []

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
    variables = {**os.environ, **{key: str(value) for key, value in (env or {}).items()}}
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=variables, cwd=cwd, check=False
    )


def environment():
    """The tools and timing data that the `built` fixture uses."""
    return Toolchain.find(timing_libs=TIMING[1] if TIMING else None)


@contextmanager
def loopback_server(folder):
    """Serve `folder` on this machine alone, and yield the address."""
    folder.mkdir(exist_ok=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def cores(model, style, **settings):
    """Every form that `style` gives `model`."""
    return rtl.candidates(model, rtl.Options(style=style, **settings))[0]


def mounted(design):
    """The design's peripheral in Caravel."""
    with stages.temporary_block(design.at_clock(harness.CLOCK_MHZ)) as (_, block):
        return CaravelPeripheral.from_block(block, design.settings.board_clock_mhz)
