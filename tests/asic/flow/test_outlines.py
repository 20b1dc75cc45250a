"""Tests which fixed outlines are tried, with a fake flow. The tests of Tiny Tapeout run the real flow on a tile."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sabinn.asic.flow import hardening, metrics
from sabinn.asic.flow.floorplan import DoesNotFitError, Outline
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import FlowStepError
from sabinn.asic.flow.runs import FlowJob
from sabinn.util.workspace import Workspace


def outline(name, rows):
    return replace(Outline.around(200, rows, 6, 1), name=name, pin_template=name)


SMALL = outline("small", rows=40)
LARGE = outline("large", rows=80)
OUTLINES = {"small": SMALL, "large": LARGE}


@pytest.fixture
def tried():
    """The names of the outlines on which the fake flow has run."""
    return []


@pytest.fixture
def harden(tmp_path, monkeypatch, tried):
    """Return a function that hardens a block whose `cells` and `required` area are shares of the small outline.

    Its `failures` give, by outline, whether the die is too "full" or the layout has a "slew" violation.
    """

    def run(cells, required, failures):
        trial_metrics = {
            "sabinn__trial__area_um2": cells * SMALL.free_um2,
            "sabinn__trial__required_area_um2": required * SMALL.free_um2,
            "design__core__area": 99 * SMALL.free_um2,
        }

        def fake_run_flow(workspace, stage, title, job, views, config, pdk, flow, notes):
            if stage == "trial_placement":
                return SimpleNamespace(metrics=trial_metrics)
            name = job.files[config["FP_DEF_TEMPLATE"].removeprefix("dir::")].read_text()
            tried.append(name)
            assert config["DIE_AREA"] == list(OUTLINES[name].die)
            if failures.get(name) == "full":
                raise FlowStepError("the wires do not fit on the die")
            return Layout(name, tmp_path)

        monkeypatch.setattr(hardening, "run_flow", fake_run_flow)
        monkeypatch.setattr(hardening, "flow_config", lambda job, pdk, steps, settings: settings)
        monkeypatch.setattr(metrics, "is_cleanly_routed", lambda layout: failures.get(layout.top) != "slew")
        job = FlowJob("top", [], "clk", 100, "", utilisation=0.05, outlines=[SMALL, LARGE])
        statistics = {"registers": 0, "cells": 1000, "area_um2": cells * SMALL.free_um2}
        netlist = tmp_path / "top.v"
        netlist.write_text("")
        flow = SimpleNamespace(uses_own_router=True)
        return hardening._DieSearch(Workspace(tmp_path), job, None, flow, netlist, statistics).on_fixed_outline()

    return run


@pytest.mark.parametrize(
    ("cells", "required", "failures", "expected"),
    [
        (0.5, 0.6, {}, ["small"]),
        (0.95, 1.05, {}, ["small"]),
        (0.98, 1.0, {}, ["large"]),
        (0.8, 1.2, {}, ["large"]),
        (0.8, 0.9, {"small": "full"}, ["small", "large"]),
        (0.8, 0.9, {"small": "slew"}, ["small", "large"]),
        (0.3, 0.4, {"small": "slew"}, ["small"]),
    ],
)
def test_the_smallest_outline_that_may_fit_is_tried_first(harden, tried, cells, required, failures, expected):
    assert harden(cells, required, failures).top == expected[-1]
    assert tried == expected


@pytest.mark.parametrize(
    ("cells", "required", "failures", "reported"),
    [(1.7, 2.5, {}, 2.5), (1.7, 2.1, {"large": "full"}, 2.1), (1.7, 1.9, {"large": "slew"}, 1.9), (9, 0, {}, 10.37)],
)
def test_with_no_outline_left_the_error_gives_both_areas(harden, tried, cells, required, failures, reported):
    with pytest.raises(
        DoesNotFitError, match=r"^top: its cells and wires need about [\d,]+ µm², and large has"
    ) as error:
        harden(cells, required, failures)
    assert error.value.available_um2 == LARGE.free_um2
    assert error.value.required_um2 == pytest.approx(reported * SMALL.free_um2, rel=0.01)
    assert tried == list(failures)
