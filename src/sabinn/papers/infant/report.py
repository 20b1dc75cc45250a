"""The experiments beside the paper's tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.papers.infant.measures import ROUTING_PJ, SPIKE_PJ
from sabinn.report import accuracy
from sabinn.training import Findings, Table
from sabinn.util.bounded_yaml import read_yaml

_NAMES = {"network": "The network, in floats", "svm": "Linear SVM"}


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.2f} %"


def _classifiers(found: Mapping[str, Any], paper: Mapping[str, float]) -> Table:
    rows = [
        (
            _NAMES.get(name, name.replace("_", " ").capitalize()),
            *map(_percent, (paper.get(name), own["accuracy"], own.get("sensitivity"), own.get("specificity"))),
            *(f"{own[key]:.3f}" if key in own else "–" for key in ("f1", "auc")),
        )
        for name, own in found.items()
    ]
    headings = ("", "Paper's accuracy", "Accuracy", "Sensitivity", "Specificity", "F1", "AUC")
    return Table("Classifiers", headings, rows, "The one threshold is on the first feature.")


def _bits(found: Mapping[str, Any], paper: Mapping[str, Any]) -> Table:
    rows = [
        (
            bits,
            _percent(paper[bits]["accuracy"]),
            _percent(own["accuracy"]),
            f"{own['size_bits']:,}",
            f"{paper[bits]['energy_pj']:,}",
        )
        for bits, own in found["bits"].items()
    ]
    note = (
        f"64 and 32 bits are floats. The others are integer models on inputs of {found['input_bits']} bits: weights "
        "and hidden values are rounded after training, biases stay wider, and the last is set anew on training rows."
    )
    return Table("Bits", ("Bits", "Paper's accuracy", "Accuracy", "Size, bits", "Paper's estimate, pJ"), rows, note)


def _sweep(found: list[Mapping[str, Any]]) -> Table:
    cells = {
        (own["time_steps"], own["threshold"]): f"{_percent(own['accuracy'])}, {own['spikes']:,.0f}" for own in found
    }
    times, thresholds = (sorted({key[axis] for key in cells}) for axis in (0, 1))
    rows = [(str(time), *(cells[time, threshold] for threshold in thresholds)) for time in times]
    headings = ("Time steps", *(f"Threshold × {threshold:g}" for threshold in thresholds))
    return Table("Spiking: the sweep", headings, rows, "Accuracy, and spikes for a prediction, on validation rows.")


def _spiking(own: Mapping[str, Any], paper: Mapping[str, Any]) -> Table:
    layers, rtl = " + ".join(f"{count:g}" for count in own["spikes_by_layer"]), own["rtl"]
    rows = [
        ("Accuracy", _percent(paper["accuracy"]), _percent(own["accuracy"])),
        ("Spikes: inputs, then each layer", "–", f"{own['spikes']:g} = {layers}"),
        ("Estimated energy, pJ", f"{paper['energy_pj']:,}", f"{own['estimated_energy_pj']:,.0f}"),
        ("Latency of the RTL, cycles", "–", f"{rtl['latency_cycles']:,}"),
    ]
    note = (
        f"With {own['time_steps']} time steps, threshold × {own['threshold']:g} and {own['weight_bits']}-bit weights. "
        f"The estimate takes the paper's {SPIKE_PJ:g} pJ and one routing of {ROUTING_PJ:g} pJ for each spike.\n"
        f"Simulation of the RTL: {rtl['status']}; {rtl['evidence']}."
    )
    return Table("Spiking: the choice, on test rows", ("", "Paper", "Measured"), rows, note)


def _logs(result: Mapping[str, Any] | None) -> Table:
    if not result:
        return Table("Raw logs", (), (), "Not measured: no labelled logs were given.")
    parts = {
        "The integer network": result,
        "The same, each log standardised": result["logs_standardised"],
        "Always breathing": result["baselines"]["always_breathing"],
    }
    return Table("Raw logs", accuracy.HEADINGS, [accuracy.score_row(*part) for part in parts.items()], result["note"])


def findings(found: dict[str, Any]) -> Findings:
    paper, rows = read_yaml(Path(__file__).parent / "tables.yaml"), found["rows"]
    method = (
        f"One network of {found['parameters']:,} parameters. Rows are split at random into {rows['training']:,} for "
        f"training, of which {rows['validation']:,} validate, and {rows['test']:,} for the test. Breathing is positive."
    )
    tables = [
        _classifiers(found["classifiers"], paper["classifiers"]),
        _bits(found, paper["bits"]),
        _sweep(found["sweep"]),
        _spiking(found["spiking"], paper["spiking"]),
        _logs(found.get("logs")),
    ]
    return Findings("infant", "The infant paper, repeated", method, tables, found | {"paper": paper})
