"""Test the tables of the comparison with alkaid, and the limit on a step's CPU time."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture
def import_benchmark(monkeypatch):
    """Return a function that imports a script of benchmarks/ by name."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


def step_record(seconds, status=0, **metrics):
    return {"seconds": seconds, "cpu_seconds": seconds, "peak_mb": 100, "status": status, "limit": 600, **metrics}


def test_a_baseline_that_does_not_finish_is_compared_by_its_synthesis_alone(import_benchmark, capsys):
    comparison = import_benchmark("comparison")

    def results(weights, area, layout):
        baseline = {
            "verilog": step_record(5),
            "our-synthesis": step_record(15, synthesised_um2=10 * weights),
            "stock-synthesis": step_record(900, synthesised_um2=11 * weights),
            "stock-layout": layout,
        }
        ours = {"our-synthesis": step_record(1, synthesised_um2=area), "build": step_record(30, die_area_mm2=1)}
        return comparison.ModelResults(
            "m", SimpleNamespace(weight_count=weights), {"alkaid": baseline, "parallel": ours, "auto": {}}
        )

    finished = step_record(100, netlist="our-synthesis")
    comparison.print_comparison(
        [results(10, 25, finished), results(100, 500, step_record(601, None)), results(1000, 10_000, step_record(9, 1))]
    )
    text = capsys.readouterr().out
    assert "stock-layout did not finish in 10 CPU minutes" in text
    assert "stock-layout failed" in text
    assert "| parallel | 0.50× (3) |  |  |  | 0.25× (1) | 0.25× (1) | 1.00× (1) |" in text
    assert "| alkaid | 10.0× (3) |" in text
    assert "| parallel | 20.0× (3) |" in text


def test_a_step_is_stopped_at_its_cpu_limit(import_benchmark, tmp_path):
    usage = import_benchmark("usage").run_with_limit([sys.executable, "-c", "while True: pass"], tmp_path / "log", 0.2)
    assert usage.status is None
    assert usage.cpu_seconds > 0.2
