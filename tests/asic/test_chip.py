"""Tests the second attempt that follows a design rule violation, with a fake flow."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sabinn.asic import chip
from sabinn.asic.flow.floorplan import Outline, sized_die
from sabinn.asic.flow.runs import FlowJob
from sabinn.util.checks import Check


@pytest.mark.parametrize("verdicts", [["pass"], ["not run"], ["fail", "pass"], ["fail", "fail"]])
def test_only_a_drc_failure_leads_to_one_more_attempt_on_a_slightly_larger_die(verdicts, monkeypatch):
    areas_mm2 = []

    def fake_attempt(workspace, job: FlowJob, stimulus, pdk, flow):
        verdict = verdicts[len(areas_mm2)]
        _, _, width, height = sized_die(10_000, 20, 0.9, job.min_side_um)["DIE_AREA"]
        areas_mm2.append(width * height / 1e6)
        return SimpleNamespace(checks={"drc": Check(verdict, "")}, area={"die_area_mm2": areas_mm2[-1]})

    monkeypatch.setattr(chip, "_harden_and_sign_off", fake_attempt)
    result = chip.make_chip(None, FlowJob("top", [], "clk_i", 100, ""), None, None, None)
    assert result.checks["drc"].status == verdicts[-1]
    assert len(areas_mm2) == len(verdicts)
    first, *later = areas_mm2
    assert all(first < area < 1.15 * first for area in later)


def test_on_a_fixed_outline_a_drc_failure_leads_to_another_placement_of_the_same_die(monkeypatch):
    jobs = []

    def fake_attempt(workspace, job, stimulus, pdk, flow):
        jobs.append(job)
        return SimpleNamespace(checks={"drc": Check("fail", "")})

    monkeypatch.setattr(chip, "_harden_and_sign_off", fake_attempt)
    job = FlowJob("top", [], "clk", 100, "", outlines=[Outline.around(100, 10, 6, 1)])
    chip.make_chip(None, job, None, None, None)
    assert jobs == [job, replace(job, settings=chip.ALTERNATIVE_PLACEMENT)]
