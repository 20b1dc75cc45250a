"""This module has the models and helpers that several test files share."""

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

# This one routes in seconds. Its first input's name would break Verilog or a comment if it were not escaped.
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
    """Skip the test unless `condition` holds. In CI with the shared files, where nothing may skip, fail it instead."""
    if condition:
        return
    if os.environ.get("CI") and SHARED.is_dir():
        pytest.fail(reason)
    pytest.skip(reason)


def shared(name):
    """Return a path in ../shared, which holds recordings and foundry files. Skip the test if it is absent."""
    require((SHARED / name).exists(), f"needs ../shared/{name}")
    return SHARED / name


def sabinn(*arguments, env=None, cwd=None):
    """Run the `sabinn` command in a child process, and return the result with its output. `env` adds variables."""
    command = [sys.executable, "-m", "sabinn", *map(str, arguments)]
    variables = {**os.environ, **{key: str(value) for key, value in (env or {}).items()}}
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=variables, cwd=cwd, check=False
    )


def environment():
    """Return the toolchain, with the timing libraries, that the `built` fixture uses."""
    return Toolchain.find(timing_libs=TIMING[1] if TIMING else None)


@contextmanager
def loopback_server(folder):
    """Serve `folder` over HTTP on the loopback interface, and yield its URL."""
    folder.mkdir(exist_ok=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def cores(model, style, **settings):
    """Return every candidate core for `model` in this style."""
    return rtl.candidates(model, rtl.Options(style=style, **settings))[0]


def mounted(design):
    """Return the design as a Caravel peripheral."""
    with stages.temporary_block(design.at_clock(harness.CLOCK_MHZ)) as (_, block):
        return CaravelPeripheral.from_block(block, design.settings.board_clock_mhz)
