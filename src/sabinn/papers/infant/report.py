"""This module formats the results of `reproduction` beside the paper's figures, which reproduction.yaml holds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.papers.infant.metrics import ROUTING_PJ, SPIKE_PJ
from sabinn.report import accuracy
from sabinn.training import ExperimentReport, ResultTable
from sabinn.util.bounded_yaml import read_yaml

_CLASSIFIER_LABELS = {"network": "The network, in floats", "svm": "Linear SVM"}


def experiment_report(result: dict[str, Any]) -> ExperimentReport:
    """Return the report of a result of `reproduction.run_experiments`."""
    paper = read_yaml(Path(__file__).with_name("reproduction.yaml"))
    rows = result["rows"]
    method = (
        f"One network of {result['parameters']:,} parameters. Rows are split at random into {rows['training']:,} for "
        f"training, of which {rows['validation']:,} validate, and {rows['test']:,} for the test. Breathing is positive."
    )
    tables = [
        _classifier_table(result["classifiers"], paper["classifiers"]),
        _bit_width_table(result, paper["bits"]),
        _sweep_table(result["sweep"]),
        _spiking_table(result["spiking"], paper["spiking"]),
        _log_table(result.get("logs")),
    ]
    return ExperimentReport("infant", "The infant paper, repeated", method, tables, result | {"paper": paper})


def _percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{100 * fraction:.2f} %"


def _classifier_table(classifiers: Mapping[str, Any], paper: Mapping[str, float]) -> ResultTable:
    rows = []
    for name, metrics in classifiers.items():
        label = _CLASSIFIER_LABELS.get(name, name.replace("_", " ").capitalize())
        percentages = [_percent(metrics.get(key)) for key in ("accuracy", "sensitivity", "specificity")]
        fractions = [f"{metrics[key]:.3f}" if key in metrics else "–" for key in ("f1", "auc")]
        rows.append((label, _percent(paper.get(name)), *percentages, *fractions))
    headings = ("", "Paper's accuracy", "Accuracy", "Sensitivity", "Specificity", "F1", "AUC")
    return ResultTable("Classifiers", headings, rows, "The one threshold is on the first feature.")


def _bit_width_table(result: Mapping[str, Any], paper: Mapping[str, Any]) -> ResultTable:
    rows = [
        (
            bits,
            _percent(paper[bits]["accuracy"]),
            _percent(metrics["accuracy"]),
            f"{metrics['size_bits']:,}",
            f"{paper[bits]['energy_pj']:,}",
        )
        for bits, metrics in result["bits"].items()
    ]
    note = (
        f"64 and 32 bits are floats. The others are integer models on inputs of {result['input_bits']} bits: weights "
        "and hidden values are rounded after training, biases stay wider, and the last is set anew on training rows."
    )
    headings = ("Bits", "Paper's accuracy", "Accuracy", "Size, bits", "Paper's estimate, pJ")
    return ResultTable("Bits", headings, rows, note)


def _sweep_table(points: Sequence[Mapping[str, Any]]) -> ResultTable:
    cells = {}
    for point in points:
        cells[point["time_steps"], point["threshold"]] = f"{_percent(point['accuracy'])}, {point['spikes']:,.0f}"
    thresholds = sorted({point["threshold"] for point in points})
    rows = []
    for time_steps in sorted({point["time_steps"] for point in points}):
        rows.append((str(time_steps), *(cells[time_steps, threshold] for threshold in thresholds)))
    headings = ("Time steps", *(f"Threshold × {threshold:g}" for threshold in thresholds))
    note = "Accuracy, and spikes for a prediction, on validation rows."
    return ResultTable("Spiking: the sweep", headings, rows, note)


def _spiking_table(chosen: Mapping[str, Any], paper: Mapping[str, Any]) -> ResultTable:
    by_layer = " + ".join(f"{count:g}" for count in chosen["spikes_by_layer"])
    simulation = chosen["rtl"]
    rows = [
        ("Accuracy", _percent(paper["accuracy"]), _percent(chosen["accuracy"])),
        ("Spikes: inputs, then each layer", "–", f"{chosen['spikes']:g} = {by_layer}"),
        ("Estimated energy, pJ", f"{paper['energy_pj']:,}", f"{chosen['estimated_energy_pj']:,.0f}"),
        ("Latency of the RTL, cycles", "–", f"{simulation['latency_cycles']:,}"),
    ]
    note = (
        f"With {chosen['time_steps']} time steps, threshold × {chosen['threshold']:g} and "
        f"{chosen['weight_bits']}-bit weights. "
        f"The estimate takes the paper's {SPIKE_PJ:g} pJ and one routing of {ROUTING_PJ:g} pJ for each spike.\n"
        f"Simulation of the RTL: {simulation['status']}; {simulation['evidence']}."
    )
    return ResultTable("Spiking: the choice, on test rows", ("", "Paper", "Measured"), rows, note)


def _log_table(result: Mapping[str, Any] | None) -> ResultTable:
    if not result:
        return ResultTable("Raw logs", (), (), "Not measured: no labelled logs were given.")
    rows = [
        accuracy.score_row("The integer network", result),
        accuracy.score_row("The same, each log standardised", result["logs_standardised"]),
        accuracy.score_row("Always breathing", result["baselines"]["always_breathing"]),
    ]
    return ResultTable("Raw logs", accuracy.HEADINGS, rows, result["note"])
