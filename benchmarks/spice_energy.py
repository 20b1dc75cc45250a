"""Check the idle power and the energy per prediction in a bare core's report against ngspice, and its answers too."""

import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import spice_core
from spice_core import CLOCK, SUPPLY, node

from sabinn import network, rtl
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER
from sabinn.util.errors import SabinnError
from sabinn.verification import vectors

_RESET_CYCLES, _IDLE_CYCLES = 3, 8
# An output counts as a level only within this share of the supply from it.
_LEVEL_MARGIN = 0.1


@dataclass(frozen=True)
class Spent:
    """By the core, the clock pin's driver and the other inputs' drivers."""

    idle_uw: np.ndarray
    prediction_pj: np.ndarray


def measure(layout: Layout, model: network.Model, rows: np.ndarray, report: dict, folder: Path) -> Spent:
    """As in the report, a first prediction gives the registers known values, and each other is charged what it adds.

    The idle cycles between predictions cost the same each, so all but one are left out.
    """
    period_ns, latency = 1000 / report["clock_mhz"], report["compiler"]["latency_cycles"]
    taken = _RESET_CYCLES + np.arange(len(rows)) * (latency + 1)
    taken[1:] += _IDLE_CYCLES + 1
    cycle = np.arange(taken[-1] + latency + 2)
    held = np.vstack([np.zeros_like(rows[:1]), rows])[np.searchsorted(taken, cycle, side="right")]
    inputs = {"rst_ni": cycle >= _RESET_CYCLES - 1, "valid_i": np.isin(cycle, taken)}
    for number, values in enumerate(held.T, 1):
        inputs |= {node(f"x{number}_i[{bit}]"): values >> bit & 1 for bit in range(model.input_bits)}
    record = spice_core.simulate(layout, inputs, period_ns, folder)

    answers = np.zeros(len(cycle))
    answers[taken + latency] = network.classify(model, rows)
    for port, expected in (("valid_o", np.isin(cycle, taken + latency)), ("class_o", answers)):
        wrong = (np.abs(record.levels[port] - expected) > _LEVEL_MARGIN) & (cycle >= _RESET_CYCLES)
        if wrong.any():
            raise click.ClickException(f"in ngspice, {port} differs from the model's in cycle {wrong.argmax()}")

    drivers = sum(energy for net, energy in record.energy.items() if net not in (SUPPLY, CLOCK))
    energy = np.stack([record.energy[SUPPLY], record.energy[CLOCK], drivers], axis=1)
    idle = energy[taken[1] - _IDLE_CYCLES : taken[1]].mean(axis=0)
    return Spent(idle / period_ns * 1e3, (energy[taken[1] :] - idle).sum(axis=0) / (len(rows) - 1))


def table_row(name: str, reported: float | None, spent: np.ndarray) -> str:
    core, clock, inputs = (f"{round(value, 3) + 0:.3f}" for value in spent)
    beside = (f"{reported:.3f}", f"{reported / spent[0] - 1:+.1%}") if reported else ("not given", "")
    return f"| {name} | {beside[0]} | {core} | {beside[1]} | {clock} | {inputs} |"


@click.command(help=__doc__)
@click.argument("build", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--predictions", default=256, type=click.IntRange(2), show_default=True, help="Of each kind of input.")
def main(build: Path, predictions: int) -> None:
    layout, started = Layout(rtl.TOP, build / "work" / "flow" / RUN_FOLDER), time.monotonic()
    if not (build / "report.json").exists() or not layout.view("gds").exists():
        raise click.UsageError(f"{build} is not a finished build of a bare core, with its work folder")
    report = json.loads((build / "report.json").read_text(encoding="utf-8"))
    model = network.from_dict(json.loads((build / "model.json").read_text(encoding="utf-8")))
    kinds = {"random": vectors.uniform(model, predictions)}
    if model.stored_samples:
        kinds = {"real": np.resize(vectors.stored_samples(model), kinds["random"].shape)} | kinds
    # The report's main figure is for random inputs if the model carries no real ones.
    metrics = dict(zip(kinds, ("energy_per_prediction_pj", "energy_per_random_prediction_pj"), strict=False))
    folder = Path(tempfile.mkdtemp(prefix="spice-energy-"))
    try:
        spent = {kind: measure(layout, model, rows, report, folder / kind) for kind, rows in kinds.items()}
    except SabinnError as error:
        raise click.ClickException(str(error)) from None
    print("| | report | ngspice | report against ngspice | clock pin's driver | inputs' drivers |")
    print("|---|---|---|---|---|---|")
    print(table_row("idle, µW", report["metrics"].get("idle_power_uw"), next(iter(spent.values())).idle_uw))
    for kind, figures in spent.items():
        print(
            table_row(f"a prediction, {kind} inputs, pJ", report["metrics"].get(metrics[kind]), figures.prediction_pj)
        )
    print(
        f"\nngspice simulated {' and '.join(f'{predictions} {kind}' for kind in kinds)} predictions at "
        f"{report['clock_mhz']:g} MHz in {spice_core.CORNER.name}, in {time.monotonic() - started:.0f} s. "
        f"Every answer equals the integer model's. The decks are in {folder}."
    )


if __name__ == "__main__":
    main()
