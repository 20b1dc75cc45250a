"""Which fixed dies are tried. The flow itself is replaced here; the tests of Tiny Tapeout run it on a tile."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sabinn.asic.flow import hardening, metrics
from sabinn.asic.flow.engine import StepError
from sabinn.asic.flow.floorplan import NoRoomError, Outline
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runs import Job
from sabinn.util.workspace import Workspace

SMALL, LARGE = (
    replace(Outline.around(200, rows, 6, 1), name=name, pin_template=name)
    for name, rows in {"small": 40, "large": 80}.items()
)


@pytest.fixture
def harden(tmp_path, monkeypatch):
    """Cells and wires need shares of the small die. `fates` says what goes wrong on which die."""

    def run(cells, room, **fates):
        def run_flow(_, stage, __, job, ___, config, *____):
            if stage == "survey":
                shares = {"sabinn__survey__area_um2": cells, "sabinn__survey__room_um2": room, "design__core__area": 99}
                return SimpleNamespace(metrics={key: share * SMALL.free_um2 for key, share in shares.items()})
            run.tried.append(name := job.files[config["FP_DEF_TEMPLATE"].removeprefix("dir::")].read_text())
            assert config["DIE_AREA"] == list({"small": SMALL, "large": LARGE}[name].die)
            if fates.get(name) == "full":
                raise StepError("the wires do not fit on the die")
            return Layout(name, tmp_path)

        run.tried = []
        monkeypatch.setattr(hardening, "run_flow", run_flow)
        monkeypatch.setattr(hardening, "flow_config", lambda *arguments: arguments[-1])
        monkeypatch.setattr(metrics, "room_suffices", lambda layout: fates.get(layout.top) != "slow")
        job = Job("top", [], "clk", 100, "", utilisation=0.05, outlines=[SMALL, LARGE])
        mapped = {"registers": 0, "cells": 1000, "area_um2": cells * SMALL.free_um2}
        (tmp_path / "top.v").write_text("")
        tool = SimpleNamespace(routes_itself=True)
        return hardening._Hardening(Workspace(tmp_path), job, None, tool, tmp_path / "top.v", mapped).on_outline()

    return run


@pytest.mark.parametrize(
    ("cells", "room", "fates", "tried"),
    [
        (0.5, 0.6, {}, ["small"]),
        (0.95, 1.05, {}, ["small"]),
        (0.98, 1.0, {}, ["large"]),
        (0.8, 1.2, {}, ["large"]),
        (0.8, 0.9, {"small": "full"}, ["small", "large"]),
        (0.8, 0.9, {"small": "slow"}, ["small", "large"]),
        (0.3, 0.4, {"small": "slow"}, ["small"]),
    ],
)
def test_the_first_outline_that_may_hold_the_block_is_tried_first(harden, cells, room, fates, tried):
    assert harden(cells, room, **fates).top == tried[-1]
    assert harden.tried == tried


@pytest.mark.parametrize(
    ("cells", "room", "fates", "needed"),
    [(1.7, 2.5, {}, 2.5), (1.7, 2.1, {"large": "full"}, 2.1), (1.7, 1.9, {"large": "slow"}, 1.9), (9, 0, {}, 10.37)],
)
def test_with_no_outline_left_the_error_says_how_much_is_missing(harden, cells, room, fates, needed):
    with pytest.raises(NoRoomError, match=r"^top: its cells and wires need about [\d,]+ µm², and large has") as error:
        harden(cells, room, **fates)
    assert error.value.held_um2 == LARGE.free_um2
    assert error.value.needed_um2 == pytest.approx(needed * SMALL.free_um2, rel=0.01)
    assert harden.tried == list(fates)
