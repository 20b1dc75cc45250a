"""This module reproduces the paper's experiments, all on one trained float network."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sabinn import rtl
from sabinn.hdl import icarus, verilator
from sabinn.network import IntArray, Model
from sabinn.papers.infant import baselines, evaluation, metrics, procedure
from sabinn.papers.infant.conversion import NetworkConverter
from sabinn.papers.infant.folders import RfidData
from sabinn.papers.infant.readings import Readings
from sabinn.papers.infant.recipe import InfantRecipe
from sabinn.training.metrics import binary_metrics, roc_metrics
from sabinn.util import progress
from sabinn.util.checks import Check
from sabinn.util.tables import FloatArray
from sabinn.verification import spikes

_FLOAT_TYPES = {64: np.float64, 32: np.float32}
_INTEGER_BITS = (16, 8, 4, 2)


def run_experiments(
    readings: Readings, logs: Sequence[Readings], relu_recipe: InfantRecipe, spiking_recipe: InfantRecipe
) -> dict[str, Any]:
    """Return the results as numbers. `relu_recipe` trains the network, and `spiking_recipe` gives only the sweep."""
    split = procedure.checked_split(readings, relu_recipe.seed)
    test = split.test
    with progress.task("Training"):
        converter = next(procedure.train_restarts(relu_recipe, relu_recipe.widths[0], split))
        relu = procedure.select(relu_recipe, procedure.sweep(relu_recipe, converter, split))
        by_bit_width = _bit_width_metrics(converter, test, relu.model.input_bits)
    with progress.task("Fitting the baselines"):
        decision_values = baselines.classical_decision_values(split.development, test, relu_recipe.seed)
        classical = {name: _decision_metrics(test, values) for name, values in decision_values.items()}
    with progress.task("Sweeping thresholds and time steps"):
        sweep = procedure.sweep(spiking_recipe, converter, split)
        spiking = procedure.select(spiking_recipe, sweep)
    with progress.task("Simulating the spiking RTL"):
        simulation = _simulate_rtl(spiking.model, test)

    trivial = baselines.trivial_metrics(test, baselines.loss_threshold_db(split.development))
    result = {
        "rows": {"training": len(split.development), "validation": len(split.validation), "test": len(test)},
        "parameters": converter.float_network.parameter_count,
        "input_bits": relu.model.input_bits,
        "classifiers": {"network": by_bit_width["64"], **classical, **trivial},
        "bits": by_bit_width,
        "sweep": [point.settings | point.validation for point in sweep],
        "spiking": spiking.settings | metrics.model_metrics(spiking.model, test) | {"rtl": simulation},
    }
    if logs:
        model = procedure.with_results(relu_recipe, relu, readings, split)
        result["logs"] = evaluation.evaluate(model, RfidData(logs=list(logs)))
    return result


def _decision_metrics(readings: Readings, decision_values: FloatArray) -> dict[str, Any]:
    """Return the metrics and the AUC of float decision values, of which 0 or more means breathing."""
    result = binary_metrics(readings.labels, (decision_values >= 0).astype(np.int64))
    _, ranks = np.unique(decision_values, return_inverse=True)
    roc = roc_metrics(readings.labels, ranks)
    if roc:
        result["auc"] = roc["auc"]
    return result


def _bit_width_metrics(converter: NetworkConverter, test: Readings, input_bits: int) -> dict[str, Any]:
    """Return the metrics and the size of the network at each of the paper's bit widths."""
    float_network = converter.float_network
    by_bits = {}
    for bits, dtype in _FLOAT_TYPES.items():
        by_bits[bits] = _decision_metrics(test, float_network.activations(test.features, dtype)[-1][:, 0])
    for bits in _INTEGER_BITS:
        by_bits[bits] = metrics.model_metrics(converter.to_relu(bits, input_bits), test)
    return {str(bits): entry | {"size_bits": bits * float_network.parameter_count} for bits, entry in by_bits.items()}


def _simulate_rtl(model: Model, readings: Readings) -> dict[str, Any]:
    """Simulate the spiking core on each distinct input among the readings, and return the verdict and the latency."""
    cores, _ = rtl.candidates(model, rtl.Options("spiking"))
    core = cores[0]
    codes, _ = metrics.distinct_inputs(model, readings.features)
    return asdict(_check_spikes(core, codes)) | {"latency_cycles": core.latency_cycles, "summary": core.summary}


def _check_spikes(core: rtl.Core, codes: IntArray) -> Check:
    reason = verilator.why_unavailable() or icarus.why_unavailable()
    if reason:
        return Check("not run", reason)
    with tempfile.TemporaryDirectory() as folder:
        dut = icarus.DesignUnderTest(rtl.TOP, core.write(Path(folder, "rtl")))
        fault = spikes.find_fault(core, dut, codes, Path(folder))
    if fault:
        return Check("fail", fault)
    return Check(
        "pass", f"every spike and answer is the model's, on all {len(codes):,} distinct inputs of the test rows"
    )
