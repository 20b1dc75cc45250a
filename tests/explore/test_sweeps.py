"""Real sweeps: on local workers with an interruption, and on a cluster that loses a worker."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from support import SMALL_MODEL, TIMING, sabinn, shared

from sabinn import run_sweep

pytestmark = pytest.mark.slow

WIDE_MODEL = SMALL_MODEL | {
    "input_bits": 12,
    "word_bits": 16,
    "inputs": [{"name": name, "min": 0, "max": 1023} for name in "abc"],
    "layers": [
        {"weights": [[1, -1], [1, 1], [-1, 1]], "bias": [-60, 40], "shift": 0},
        {"weights": [[1], [-1]], "bias": [-20], "shift": 0},
    ],
}
SWEEP = "designs: [small.json, wide.json]\nstyle: [boundary, parallel]\nscreen_margin: 2.5\n"


def wait_for(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def start(stack, module, *arguments, **options):
    process = psutil.Popen([sys.executable, "-m", module, *map(str, arguments)], text=True, **options)
    stack.callback(lambda: process.poll() is None and process.kill())
    return process


def is_routing(process):
    with suppress(psutil.Error):
        return any("librelane" in child.cmdline() for child in process.children(recursive=True))
    return False


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    for name, model, accuracy in (("small", SMALL_MODEL, 0.9), ("wide", WIDE_MODEL, 0.8)):
        (folder / f"{name}.json").write_text(json.dumps(model | {"accuracy": {"by_subject": {"accuracy": accuracy}}}))
    (folder / "sweep.yaml").write_text(SWEEP)
    return folder / "sweep.yaml"


@pytest.fixture(scope="module")
def local(sweep):
    """A sweep on one local worker, stopped by Ctrl-C after its first build, and run again."""
    out = sweep.parent / "local"
    arguments = ["explore", sweep, "--out", out, "--workers", 1, *TIMING]
    with ExitStack() as stack:
        first = start(stack, "sabinn", *arguments, stderr=subprocess.PIPE, start_new_session=True)
        (stamp,) = wait_for(lambda: list(out.glob("points/*/outcome.json")) or first.poll() is not None)
        family = [first, *first.children(recursive=True)]
        sockets = [item for member in family if is_alive(member) for item in member.net_connections()]
        os.killpg(first.pid, signal.SIGINT)
        seen = {"said": first.communicate()[1], "status": first.returncode, "built_at": stamp.stat().st_mtime_ns}
    wait_for(lambda: not any(map(is_alive, family)), 30)
    assert not (out / "sweep.json").exists()
    again = sabinn(*arguments)
    assert again.returncode == 0, again.stdout + again.stderr
    listening = {item.laddr.ip for item in sockets if item.status == psutil.CONN_LISTEN}
    return seen | {"out": out, "stamp": stamp, "listening": listening, "again": again}


def test_each_point_is_a_row_with_its_outcome(local):
    result = json.loads((local["out"] / "sweep.json").read_text())
    assert [point["status"] for point in result["points"]] == ["pass", "pass", "fail", "screened out"]
    assert "two inputs" in result["points"][2]["cause"]
    best = local["out"] / result["points"][result["front"][0]]["folder"]
    assert (best / "gds" / "sabinn_core.gds").stat().st_size > 0
    assert "Pareto front" in (local["out"] / "pareto.svg").read_text()
    assert len((local["out"] / "sweep.csv").read_text().splitlines()) == 5


def test_local_workers_listen_on_loopback_alone(local):
    assert local["listening"] == {"127.0.0.1"}


def test_an_interrupted_sweep_goes_on_and_builds_nothing_twice(local, sweep):
    assert (local["status"], "Traceback" in local["said"]) == (130, False), local["said"]
    assert "1 to do, 1 done before" in local["again"].stderr
    assert local["stamp"].stat().st_mtime_ns == local["built_at"]
    third = sabinn("explore", sweep, "--out", local["out"], *TIMING)
    assert (third.stdout, "to do" in third.stderr) == (local["again"].stdout, False)


def test_a_cluster_that_loses_a_worker_gives_the_same_results(local, sweep, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        start(stack, "dask", "scheduler", "--port", port, *private)
        alone = ["--nthreads", 1, "--no-nanny", "--memory-limit", 0]
        workers = [
            start(stack, "dask", "worker", address, *private, *alone, "--local-directory", tmp_path / name)
            for name in "ab"
        ]
        run = start(stack, "sabinn", "explore", sweep, "--out", tmp_path / "out", "--scheduler", address, *TIMING)
        wait_for(lambda: next(filter(is_routing, workers), None)).kill()
        assert run.wait(600) == 0
    assert (tmp_path / "out" / "sweep.json").read_text() == (local["out"] / "sweep.json").read_text()


def test_a_recipe_is_trained_on_a_worker(tmp_path):
    recipe = {"hidden": [2], "folds": 2, "search": {"restarts": 2, "steps": 20}}
    inputs = [{"feature": "spo2_mean", "offset": 84, "step": 1, "max": 15}]
    (tmp_path / "tiny.yaml").write_text(json.dumps(recipe | {"inputs": inputs}))
    plan = {"recipes": ["tiny.yaml"], "data": [str(shared("data/apnea-ecg"))], "style": ["boundary"]}
    (tmp_path / "sweep.yaml").write_text(json.dumps(plan))
    result = run_sweep(tmp_path / "sweep.yaml", tmp_path / "out", workers=1)
    (point,), (model,) = result["points"], (tmp_path / "out").glob("models/*/model.json")
    assert point["accuracy"] == json.loads(model.read_text())["accuracy"]["by_subject"]["accuracy"]
    assert (point["status"], result["front"]) == ("fail", [])
