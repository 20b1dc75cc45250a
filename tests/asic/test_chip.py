from dataclasses import replace
from types import SimpleNamespace

import pytest

from sabinn.asic import chip
from sabinn.asic.flow.floorplan import Outline, floorplan
from sabinn.asic.flow.runs import Job
from sabinn.util.checks import Check


@pytest.mark.parametrize("verdicts", [["pass"], ["not run"], ["fail", "pass"], ["fail", "fail"]])
def test_only_a_broken_rule_brings_one_more_die_which_is_a_little_larger(verdicts, monkeypatch):
    dies = []

    def attempt(_, job, *__):
        width, height = floorplan(10_000, 20, 0.9, job.least_side)["DIE_AREA"][2:]
        dies.append(width * height / 1e6)
        return SimpleNamespace(checks={"drc": Check(verdicts[len(dies) - 1], "")}, area={"die_area_mm2": dies[-1]})

    monkeypatch.setattr(chip, "_attempt", attempt)
    made = chip.make_chip(None, Job("top", [], "clk_i", 100, ""), None, None, None)
    assert (made.checks["drc"].status, len(dies)) == (verdicts[-1], len(verdicts))
    assert all(dies[0] < later < 1.15 * dies[0] for later in dies[1:])


def test_on_an_outline_a_broken_rule_brings_another_placement_of_the_same_die(monkeypatch):
    jobs = []

    def attempt(_, job, *__):
        jobs.append(job)
        return SimpleNamespace(checks={"drc": Check("fail", "")})

    monkeypatch.setattr(chip, "_attempt", attempt)
    job = Job("top", [], "clk", 100, "", outlines=[Outline.around(100, 10, 6, 1)])
    chip.make_chip(None, job, None, None, None)
    assert jobs == [job, replace(job, settings=chip.OTHER_PLACEMENT)]
