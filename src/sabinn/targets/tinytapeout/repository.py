"""The files of a repository, other than its layout and its report."""

import json
from collections.abc import Mapping
from importlib.metadata import distribution
from typing import Any

import yaml

from sabinn.block.pads import Trial
from sabinn.report import documents, wording
from sabinn.report.accuracy import SPLIT_LABELS
from sabinn.targets.tinytapeout.entry import INFO, Entry
from sabinn.targets.tinytapeout.wrapper import TEMPLATES, Wrapper

SOURCES, TESTS, DATASHEET = "src", "test", "docs/info.md"
_IGNORED = "/work/\n/.sabinn.lock\n/runs/\n/tt/\n/test/sim_build/\n/test/results.xml\n__pycache__/\n"
_FIGURES = ("logic_area_um2", "logic_cells", "fmax_mhz", "latency_us", "energy_per_prediction_pj", "average_power_uw")
# Icarus runs the gates under cocotb, which is slow.
_BUSY_CYCLES = 40_000


def stock_settings(wrapper: Wrapper) -> dict[str, Any]:
    """The stock constraints have no multicycle paths, so a step gets one long cycle."""
    period_ns = round(wrapper.block.period_ns * wrapper.block.core.settle_cycles, 3)
    return {"CLOCK_PERIOD": period_ns, **yaml.safe_load((TEMPLATES / "stock.yaml").read_bytes())}


def _trials(wrapper: Wrapper) -> str:
    chosen: list[Trial] = [wrapper.pads.known]
    for trial in wrapper.pads.gate_trials:
        if sum(each.busy_cycles for each in [*chosen, trial]) <= _BUSY_CYCLES or not wrapper.pads.known.busy_cycles:
            chosen.append(trial)
    steps = {trial.name: ",\n".join(f"    {json.dumps(step)}" for step in trial.steps) for trial in chosen}
    return "{\n" + ",\n".join(f"  {json.dumps(name)}: [\n{text}\n  ]" for name, text in steps.items()) + "\n}\n"


def source_files(wrapper: Wrapper, entry: Entry) -> dict[str, str]:
    """All that needs no layout."""
    tests = {f"{TESTS}/{name}": f"test/{name}.j2" for name in ("Makefile", "tb.v", "test.py", "test_board.py")}
    workflows = {f".github/workflows/{name}.yaml": f"workflows/{name}.yaml.j2" for name in ("gds", "docs", "test")}
    filled = tests | workflows | {"board/run.py": "board/run.py.j2"}
    return {
        **{f"{SOURCES}/{name}": text for name, text in wrapper.files.items()},
        f"{SOURCES}/config.json": json.dumps(stock_settings(wrapper), indent=2) + "\n",
        **{name: wrapper.fill(template, entry=entry) for name, template in filled.items()},
        f"{TESTS}/trials.json": _trials(wrapper),
        f"{TESTS}/requirements.txt": "cocotb==2.0.1\npytest==8.4.2\n",
        ".gitignore": _IGNORED,
    }


def licence() -> str:
    return distribution("sabinn").read_text("licenses/LICENSE") or ""


def _accuracy_rows(accuracy: Mapping[str, Any]) -> list[tuple[str, str]]:
    labels = {key: f"Accuracy, {label.lower()}" for key, label in SPLIT_LABELS.items()}
    scored = ((label, accuracy.get(key)) for key, label in (labels | {"held_out": "Accuracy on held-out rows"}).items())
    return [
        (label, f"{100 * scores['accuracy']:.1f} %")
        for label, scores in scored
        if isinstance(scores, Mapping) and isinstance(scores.get("accuracy"), int | float)
    ]


def pages(wrapper: Wrapper, entry: Entry, tiles: str, report: Mapping[str, Any]) -> dict[str, str]:
    """Those that tell of the layout."""
    measured = {**report, "metrics": {name: report["metrics"][name] for name in _FIGURES if name in report["metrics"]}}
    values = {
        "report": report,
        "figures": [*(row[:2] for row in wording.figure_rows(measured)), *_accuracy_rows(report["accuracy"])],
        "description": entry.description.rstrip("."),
        "clock": wording.quantity(wrapper.block.clock_mhz, "MHz"),
        "plain": str,
    }
    return {
        INFO: entry.info(wrapper, tiles),
        DATASHEET: wrapper.fill("info.md.j2", documents.TEMPLATES, **values),
        "README.md": wrapper.fill("README.md.j2", entry=entry, tiles=tiles),
    }
