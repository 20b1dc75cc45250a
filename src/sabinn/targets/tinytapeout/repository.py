"""Generates the files of a Tiny Tapeout repository, other than its layout and its report."""

import json
from collections.abc import Mapping
from importlib.metadata import distribution
from typing import Any

import yaml

from sabinn.block.pinout import TestSequence
from sabinn.pipeline import publication
from sabinn.report import documents, wording
from sabinn.targets.tinytapeout.project_info import INFO, ProjectInfo
from sabinn.targets.tinytapeout.tiles import TEMPLATES
from sabinn.targets.tinytapeout.wrapper import Wrapper

# Paths within a repository.
SOURCES = "src"
TESTS = "test"
DATASHEET = "docs/info.md"

# What the tests and the stock flow leave in a repository.
IGNORED = ("/runs/", "/tt/", "/test/sim_build/", "/test/results.xml", "__pycache__/")
_DATASHEET_METRICS = (
    "logic_area_um2",
    "logic_cells",
    "fmax_mhz",
    "latency_us",
    "energy_per_prediction_pj",
    "average_power_uw",
)
# The budget of the repository's tests, which also run on the gates, slowly, in Icarus under cocotb.
_MAX_BUSY_CYCLES = 40_000


def stock_settings(wrapper: Wrapper) -> dict[str, Any]:
    """Return src/config.json. The stock constraints have no multicycle paths, so the clock is slowed to match."""
    period_ns = round(wrapper.block.period_ns * wrapper.block.core.settle_cycles, 3)
    return {"CLOCK_PERIOD": period_ns, **yaml.safe_load((TEMPLATES / "stock.yaml").read_bytes())}


def _cocotb_sequences(wrapper: Wrapper) -> list[TestSequence]:
    """Return the board's self-test, and as many gate-level test sequences as fit the budget."""
    self_test = wrapper.pinout.board_sequence
    chosen = [self_test]
    for sequence in wrapper.pinout.gate_sequences:
        busy_cycles = sum(each.busy_cycles for each in [*chosen, sequence])
        # A self-test without busy cycles exercises little, so then the budget does not apply.
        if busy_cycles <= _MAX_BUSY_CYCLES or not self_test.busy_cycles:
            chosen.append(sequence)
    return chosen


def _sequences_json(sequences: list[TestSequence]) -> str:
    """Return a JSON object with each sequence's steps under its name, one step to a line."""
    entries = {}
    for sequence in sequences:
        steps = ",\n".join(f"    {json.dumps(step)}" for step in sequence.steps)
        entries[sequence.name] = f"  {json.dumps(sequence.name)}: [\n{steps}\n  ]"
    return "{\n" + ",\n".join(entries.values()) + "\n}\n"


def _board_script(wrapper: Wrapper) -> str:
    self_test = wrapper.pinout.board_sequence
    # The board cannot see uio_oe, and reads its own levels on the bidirectional pins that it drives.
    visible = (wrapper.output_enable << 8) | 0xFF
    vectors = [
        vector._replace(mask=vector.mask & visible, expected=vector.expected & visible)
        for vector in wrapper.vectors(self_test)
    ]
    return wrapper.render("board/run.py.j2", self_test_name=self_test.name, self_test_vectors=vectors)


def source_files(wrapper: Wrapper, info: ProjectInfo) -> dict[str, str]:
    """Return the files that need no layout, by path."""
    files = {f"{SOURCES}/{name}": text for name, text in wrapper.files.items()}
    files[f"{SOURCES}/config.json"] = json.dumps(stock_settings(wrapper), indent=2) + "\n"
    for name in ("Makefile", "tb.v", "test.py"):
        files[f"{TESTS}/{name}"] = wrapper.render(f"test/{name}.j2")
    files[f"{TESTS}/test_board.py"] = wrapper.render(
        "test/test_board.py.j2", input_lines=wrapper.pinout.board_input, output_lines=wrapper.pinout.board_output
    )
    files[f"{TESTS}/trials.json"] = _sequences_json(_cocotb_sequences(wrapper))
    files[f"{TESTS}/requirements.txt"] = "cocotb==2.0.1\npytest==8.4.2\n"
    for name in ("gds", "docs", "test"):
        files[f".github/workflows/{name}.yaml"] = wrapper.render(f"workflows/{name}.yaml.j2", info=info)
    files["board/run.py"] = _board_script(wrapper)
    return files


def licence() -> str:
    """Return the text of sabinn's own licence, which a new repository starts with."""
    return distribution("sabinn").read_text("licenses/LICENSE") or ""


def documentation_files(wrapper: Wrapper, info: ProjectInfo, tiles: str, report: Mapping[str, Any]) -> dict[str, str]:
    """Return info.yaml, the datasheet and the README, which depend on the layout, by path."""
    model = wrapper.block.core.model
    metrics = {name: report["metrics"][name] for name in _DATASHEET_METRICS if name in report["metrics"]}
    figure_rows = [(row.label, row.value) for row in wording.figure_rows({**report, "metrics": metrics})]
    datasheet = wrapper.render(
        "info.md.j2",
        documents.TEMPLATES,
        report=report,
        figures=[*figure_rows, *publication.accuracy_rows(model)],
        inputs=publication.inputs_sentence(model),
        dropped_inputs=publication.dropped_inputs_sentence(model),
        description=info.description.rstrip("."),
        clock=wording.quantity(wrapper.block.clock_mhz, "MHz"),
        self_test_name=wrapper.pinout.board_sequence.name,
        unescaped=str,
    )
    readme = wrapper.render(
        "README.md.j2",
        info=info,
        tiles=tiles,
        settle_cycles=wrapper.block.core.settle_cycles,
        samples_notice=publication.samples_notice(model),
    )
    return {INFO: info.to_yaml(wrapper, tiles), DATASHEET: datasheet, "README.md": readme}
