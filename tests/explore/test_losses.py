"""Sweeps of a user's own model file, up to the builds."""

import csv

import numpy as np
import pytest
from network_files import OnnxNetwork

from sabinn import InputError
from sabinn.explore import results, search
from sabinn.explore.jobs import Outcome
from sabinn.explore.ranking import outclassed_by, pareto_front
from sabinn.explore.sweep import load_sweep


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, net = tmp_path_factory.mktemp("own"), OnnxNetwork([3])
    weights, rows = net.random(3, 1), net.random(900, 3)
    net.save(folder, net("Sigmoid", net("MatMul", "x", weights)))
    np.savez(folder / "rows.npz", x=rows, y=(rows @ weights > net.random(900, 1) / 2).ravel().astype(int))
    return folder


def test_a_model_file_is_imported_for_each_default_loss(folder):
    sweep = load_sweep(folder / "network.onnx", samples=str(folder / "rows.npz"))
    by_loss = sweep.designs["network"]
    assert [design.model.accuracy["held_out"]["max_loss"] for design in by_loss.values()] == [0.01, 0.02, 0.05]
    assert by_loss[5].model.input_bits < by_loss[1].model.input_bits
    assert sweep.settings.goal == ["area", "energy"]


def test_units_mean_the_mac_engine_and_a_core_is_built_once(folder):
    class Synthesis:
        """Three units are of no more use than two."""

        def run(self, _title, jobs):
            units = (min(2, job.arguments[0].settings.serial_units) for job in jobs)
            return [Outcome({"style": "serial", "area_um2": 100 * count**2, "latency_us": 1}) for count in units]

    text = "designs: network.onnx\nsamples: rows.npz\nmax_loss: 1\nserial_units: [1, 2, 3]"
    (folder / "sweep.yaml").write_text(text)
    sweep = load_sweep(folder / "sweep.yaml", max_loss=[10])
    rows = [candidate.row for candidate in search._screen(sweep.settings, sweep.designs, "held_out", Synthesis())]
    twin = "the same core as network.onnx, loss ≤ 10 %, serial, 2 units, 9 MHz"
    assert [row.get("cause") for row in rows] == [None, None, twin]
    assert all(row["loss_met"] and row["accuracy"] > 0.7 for row in rows)


def test_a_model_in_integers_has_no_loss_to_sweep():
    assert list(load_sweep("sabinn8").designs["sabinn8"]) == [None]
    with pytest.raises(InputError, match="max_loss: is only for Keras, TFLite and ONNX models"):
        load_sweep("sabinn8", max_loss=[1, 2])


def test_luck_on_held_out_rows_ranks_no_import_above_a_more_exact_one(tmp_path):
    common = {"design": "own", "style": "auto", "clock_mhz": 9, "status": "pass", "average_power_uw": 1}
    exact, lucky = rows = [
        common
        | {
            "max_loss": allowed,
            "accuracy": accuracy,
            "loss": 0.8 - accuracy,
            "loss_met": 0.8 - accuracy < allowed / 100,
        }
        | dict.fromkeys(("die_area_mm2", "energy_per_prediction_pj", "synthesised_area_um2"), cost)
        for allowed, accuracy, cost in ((1, 0.78, 9), (5, 0.81, 1))
    ]
    assert (outclassed_by(exact, rows, 2), pareto_front([lucky, exact])) == (None, rows)
    result = {"sweep": "own", "timing_source": "foundry", "accuracy_split": "held_out", "front": [0, 1], "points": rows}
    results.write_result(result, tmp_path)
    assert "best, allowed loss missed" in (tmp_path / "sweep.md").read_text()
    assert "≤ 5 %" in (tmp_path / "accuracy.svg").read_text()
    assert [row["max_loss"] for row in csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())] == ["1", "5"]
