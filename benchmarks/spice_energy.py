"""Compare the idle power and the energy per prediction in a bare core's report with ngspice, and check its answers."""

import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
import spice_core
from spice_core import CLOCK, SUPPLY, node_name
from usage import print_markdown

from sabinn import network, rtl
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER
from sabinn.util.errors import SabinnError
from sabinn.verification import vectors

_RESET_CYCLES = 3
_IDLE_CYCLES = 8
# An output must be within this fraction of the supply voltage from its expected level.
_LEVEL_MARGIN = 0.1
_HEADINGS = ["", "report", "ngspice", "report against ngspice", "clock pin's driver", "inputs' drivers"]


@dataclass(frozen=True)
class Consumption:
    """Each array has three figures: for the core, the clock pin's driver and the other inputs' drivers."""

    idle_uw: np.ndarray
    prediction_pj: np.ndarray


def _input_levels(
    samples: np.ndarray, input_bits: int, starts: np.ndarray, cycles: np.ndarray
) -> dict[str, np.ndarray]:
    """Return each input pin's level in each cycle. A sample is held from its start until that of the next."""
    levels = {"rst_ni": cycles >= _RESET_CYCLES - 1, "valid_i": np.isin(cycles, starts)}
    zero_then_samples = np.vstack([np.zeros_like(samples[:1]), samples])
    held = zero_then_samples[np.searchsorted(starts, cycles, side="right")]
    for number, codes in enumerate(held.T, 1):
        for bit in range(input_bits):
            levels[node_name(f"x{number}_i[{bit}]")] = (codes >> bit) & 1
    return levels


def _check_outputs(levels: dict[str, np.ndarray], classes: np.ndarray, ends: np.ndarray, cycles: np.ndarray) -> None:
    """Raise unless, after reset, the core gives each class in its cycle of `ends`, and is low otherwise."""
    expected_class = np.zeros(len(cycles))
    expected_class[ends] = classes
    for port, expected in (("valid_o", np.isin(cycles, ends)), ("class_o", expected_class)):
        is_wrong = (np.abs(levels[port] - expected) > _LEVEL_MARGIN) & (cycles >= _RESET_CYCLES)
        if is_wrong.any():
            raise click.ClickException(f"in ngspice, {port} differs from the model's in cycle {is_wrong.argmax()}")


def measure(
    layout: Layout, model: network.Model, samples: np.ndarray, report: dict[str, Any], folder: Path
) -> Consumption:
    """Simulate a prediction for each sample, and return the idle power and the mean energy above it.

    As in the report, the first prediction only gives the registers known values. Idle cycles follow it. They all cost
    the same, so the later predictions have just one between them.
    """
    period_ns = 1000 / report["clock_mhz"]
    latency = report["compiler"]["latency_cycles"]
    starts = _RESET_CYCLES + np.arange(len(samples)) * (latency + 1)
    starts[1:] += _IDLE_CYCLES + 1
    cycles = np.arange(starts[-1] + latency + 2)
    result = spice_core.simulate(layout, _input_levels(samples, model.input_bits, starts, cycles), period_ns, folder)
    _check_outputs(result.levels, network.classify(model, samples), starts + latency, cycles)

    input_drivers = sum(energy for net, energy in result.energy_pj.items() if net not in (SUPPLY, CLOCK))
    energy_pj = np.stack([result.energy_pj[SUPPLY], result.energy_pj[CLOCK], input_drivers], axis=1)
    first_measured = starts[1]
    idle_pj = energy_pj[first_measured - _IDLE_CYCLES : first_measured].mean(axis=0)
    prediction_pj = (energy_pj[first_measured:] - idle_pj).sum(axis=0) / (len(samples) - 1)
    return Consumption(idle_pj / period_ns * 1e3, prediction_pj)


def _table_row(name: str, reported: float | None, simulated: np.ndarray) -> list[str]:
    # Adding zero turns -0.0 into 0.0.
    core, clock, inputs = (f"{round(value, 3) + 0:.3f}" for value in simulated)
    if not reported:
        return [name, "not given", core, "", clock, inputs]
    return [name, f"{reported:.3f}", core, f"{reported / simulated[0] - 1:+.1%}", clock, inputs]


def _print_table(metrics: dict[str, Any], results: dict[str, Consumption]) -> None:
    # The report's main figures are for real inputs, or for random ones if the model has no stored samples.
    main_kind = "real" if "real" in results else "random"
    rows = [_table_row("idle, µW", metrics.get("idle_power_uw"), results[main_kind].idle_uw)]
    for kind, consumption in results.items():
        key = "energy_per_prediction_pj" if kind == main_kind else "energy_per_random_prediction_pj"
        rows.append(_table_row(f"a prediction, {kind} inputs, pJ", metrics.get(key), consumption.prediction_pj))
    print_markdown(_HEADINGS, rows)


@click.command(help=__doc__)
@click.argument("build", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--predictions", default=256, type=click.IntRange(2), show_default=True, help="For each kind of input.")
def main(build: Path, predictions: int) -> None:
    started = time.monotonic()
    # A layout that was made again has a later stage of its own.
    last_run = max(build.glob(f"work/flow*/{RUN_FOLDER}/final"), default=None)
    layout = Layout(rtl.TOP, last_run.parent) if last_run else None
    if not (build / "report.json").exists() or not layout or not layout.view("gds").exists():
        raise click.UsageError(f"{build} is not a finished build of a bare core, with its work folder")
    report = json.loads((build / "report.json").read_text(encoding="utf-8"))
    model = network.from_dict(json.loads((build / "model.json").read_text(encoding="utf-8")))
    ports = json.loads((build / "ports.json").read_text(encoding="utf-8"))
    if ports["interface"] != "parallel" or model.output.kind != "sign":
        raise click.UsageError(f"{build}: only a binary classifier with parallel ports can be simulated")
    stimuli = {"random": vectors.uniform(model, predictions)}
    if model.stored_samples:
        stimuli = {"real": np.resize(vectors.stored_samples(model), stimuli["random"].shape)} | stimuli
    folder = Path(tempfile.mkdtemp(prefix="spice-energy-"))
    try:
        results = {kind: measure(layout, model, samples, report, folder / kind) for kind, samples in stimuli.items()}
    except SabinnError as error:
        raise click.ClickException(str(error)) from None
    _print_table(report["metrics"], results)
    counts = " and ".join(f"{predictions} {kind}" for kind in stimuli)
    print(
        f"ngspice simulated {counts} predictions at {report['clock_mhz']:g} MHz in {spice_core.CORNER.name}, "
        f"in {time.monotonic() - started:.0f} s. Every answer equals the integer model's. The decks are in {folder}."
    )


if __name__ == "__main__":
    main()
