"""The paper's experiments, all on one float network."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sabinn import rtl
from sabinn.hdl import icarus, verilator
from sabinn.network import Model
from sabinn.papers.infant import baselines, evaluation, measures, procedure
from sabinn.papers.infant.conversion import Converter
from sabinn.papers.infant.folders import Data
from sabinn.papers.infant.readings import Readings
from sabinn.papers.infant.recipe import Recipe
from sabinn.training.scores import roc, scores
from sabinn.util import progress
from sabinn.util.checks import Check
from sabinn.util.table import FloatArray
from sabinn.verification import spikes

RECIPES = ("infant", "infant-spiking-full")
_INTEGER_BITS = (16, 8, 4, 2)


def _scored(rows: Readings, values: FloatArray) -> dict[str, Any]:
    area = roc(rows.labels, np.unique(values, return_inverse=True)[1])
    return scores(rows.labels, (values >= 0).astype(np.int64)) | ({"auc": area["auc"]} if area else {})


def _widths(converter: Converter, test: Readings, input_bits: int) -> dict[str, Any]:
    floats = {64: np.float64, 32: np.float32}
    found = {
        bits: _scored(test, converter.original.values(test.features, kind)[-1][:, 0]) for bits, kind in floats.items()
    }
    found |= {bits: measures.measure(converter.integer(bits, input_bits), test) for bits in _INTEGER_BITS}
    return {str(bits): own | {"size_bits": bits * converter.original.parameters} for bits, own in found.items()}


def _simulated(model: Model, rows: Readings) -> dict[str, Any]:
    """The event-driven Verilog on each distinct input among the rows."""
    core, inputs = (
        rtl.candidates(model, rtl.Options("spiking"))[0][0],
        measures.distinct_inputs(model, rows.features)[0],
    )
    if reason := verilator.unavailable() or icarus.unavailable():
        check = Check("not run", reason)
    else:
        with tempfile.TemporaryDirectory() as folder:
            device = icarus.Device(rtl.TOP, core.write(Path(folder, "rtl")))
            fault = spikes.find_fault(core, device, inputs, Path(folder))
        equal = f"every spike and answer is the model's, on all {len(inputs):,} distinct inputs of the test rows"
        check = Check("fail", fault) if fault else Check("pass", equal)
    return asdict(check) | {"latency_cycles": core.latency_cycles, "summary": core.summary}


def reproduce(rows: Readings, logs: Sequence[Readings], plain: Recipe, spiking: Recipe) -> dict[str, Any]:
    """`plain` trains the network and gives its integer form, and `spiking` gives the sweep."""
    split = procedure.checked_split(rows, plain.seed)
    test = split.test
    with progress.task("Training"):
        converter = next(procedure.converters(plain, plain.widths[0], split))
        chip = procedure.choose(plain, list(procedure.trials(plain, converter, split)))
        widths = _widths(converter, test, chip.model.input_bits)
    with progress.task("Fitting the baselines"):
        rivals = {
            name: _scored(test, values) for name, values in baselines.of_the_paper(split.training, test, plain.seed)
        }
    with progress.task("Sweeping thresholds and time steps"):
        tried = list(procedure.trials(spiking, converter, split))
        chosen = procedure.choose(spiking, tried)
    with progress.task("Simulating the spiking RTL"):
        simulated = _simulated(chosen.model, test)
    found = {
        "rows": {"training": len(split.training), "validation": len(split.validation), "test": len(test)},
        "parameters": converter.original.parameters,
        "input_bits": chip.model.input_bits,
        "classifiers": {
            "network": widths["64"],
            **rivals,
            **baselines.simple(test, baselines.threshold(split.training)),
        },
        "bits": widths,
        "sweep": [trial.choices | trial.validation for trial in tried],
        "spiking": chosen.choices | measures.measure(chosen.model, test) | {"rtl": simulated},
    }
    if logs:
        found["logs"] = evaluation.evaluate(procedure.finished(plain, chip, rows, split), Data([], list(logs)))
    return found
