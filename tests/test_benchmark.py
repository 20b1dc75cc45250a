"""The arithmetic of the comparison with alkaid, and its limit on processor time."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


def step(seconds, status=0, **figures):
    return {"seconds": seconds, "cpu_seconds": seconds, "peak_mb": 100, "status": status, "limit": 600, **figures}


def test_a_rival_that_does_not_finish_is_compared_by_its_synthesis_alone(benchmark, capsys):
    comparison = benchmark("comparison")

    def results(weights, area, layout):
        rival = {
            "verilog": step(5),
            "our-synthesis": step(15, synthesised_um2=10 * weights),
            "stock-synthesis": step(900, synthesised_um2=11 * weights),
            "stock-layout": layout,
        }
        ours = {"our-synthesis": step(1, synthesised_um2=area), "build": step(30, die_area_mm2=1)}
        return comparison.Results(
            "m", SimpleNamespace(weight_count=weights), {"alkaid": rival, "parallel": ours, "auto": {}}
        )

    finished = step(100, netlist="our-synthesis")
    comparison.print_comparison(
        [results(10, 25, finished), results(100, 500, step(601, None)), results(1000, 10_000, step(9, 1))]
    )
    text = capsys.readouterr().out
    assert "stock-layout did not finish in 10 CPU minutes" in text
    assert "stock-layout failed" in text
    assert "| parallel | 0.50× (3) |  |  |  | 0.25× (1) | 0.25× (1) | 1.00× (1) |" in text
    assert "| alkaid | 10.0× (3) |" in text
    assert "| parallel | 20.0× (3) |" in text


def test_a_step_is_stopped_at_its_limit(benchmark, tmp_path):
    used = benchmark("usage").attempt([sys.executable, "-c", "while True: pass"], tmp_path / "log", 0.2)
    assert used.status is None
    assert used.cpu_seconds > 0.2
