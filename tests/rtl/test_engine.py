"""What the folded engine does to save cycles, energy and area."""

import itertools
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from support import cores

from sabinn import rtl
from sabinn.hdl.icarus import Device
from sabinn.network import Input, Layer, Model, Output
from sabinn.verification import equivalence, simulation


def dense(share_kept, sizes=(24, 8, 3)):
    generator, layers = np.random.default_rng(3), []
    for shape in itertools.pairwise(sizes):
        weights = generator.choice([-7, -3, -1, 1, 2, 5], shape) * (generator.random(shape) < share_kept)
        layers.append(Layer(tuple(map(tuple, weights.tolist())), (5,) * shape[1], 2))
    inputs = tuple(Input(f"x{n}", -9, 22) for n in range(sizes[0]))
    return Model(6, 7, inputs, tuple(layers), output=Output("class"))


def engine(model, **options):
    return cores(model, "serial", latency_us=options.pop("latency_us", inf), **options)[0]


def test_zero_weights_take_no_cycles(tmp_path):
    full, sparse = (engine(dense(share), serial_units=1) for share in (1, 0.25))
    assert sparse.latency_cycles < 0.6 * full.latency_cycles
    sources = sparse.write(tmp_path)
    assert simulation.check_simulation(sparse, Device(rtl.TOP, sources), tmp_path, 4).status == "pass"
    assert equivalence.check_equivalence(sparse, sources, tmp_path).status == "pass"


def test_each_goal_leads_in_its_own_figure():
    model = dense(1, (40, 24, 12, 4))
    small, frugal, quick = (engine(model, goal=goal) for goal in ("area", "energy", "latency"))
    assert small.estimated_area < min(frugal.estimated_area, quick.estimated_area)
    assert frugal.estimated_energy < small.estimated_energy
    assert quick.latency_cycles <= frugal.latency_cycles < small.latency_cycles


def test_the_least_area_still_meets_a_latency():
    model = dense(1)
    slow, timely = engine(model), engine(model, latency_us=15, clock_mhz=9)
    assert timely.latency_cycles <= 15 * 9 < slow.latency_cycles


@pytest.mark.parametrize(("clock_mhz", "latches"), [(9, True), (100, False)])
def test_only_a_slow_clock_allows_latches(clock_mhz, latches):
    assert ("(* latches *)" in engine(dense(1), clock_mhz=clock_mhz).files["sabinn_core.v"]) == latches


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("nonzero = |value;", "nonzero = |value[4:0];"),
        ("live_q <= live;", "live_q <= live || (reading && !nonzero);"),
        ("if (live) negative1_q", "if (live && !run_ends) negative1_q"),
        ("if (live) value_q <= value;", "if (live) value_q <= value | 6'd32;"),
        ("(adding && |size1_q)", "(adding && size1_q[0])"),
        ("wire clearing = opening || ", "wire clearing = "),
    ],
)
def test_a_fault_in_passing_over_zeros_is_not_proved(old, new, tmp_path):
    core = engine(dense(0.9), serial_units=2)
    assert old in core.files["sabinn_core.v"]
    broken = replace(core, files={**core.files, "sabinn_core.v": core.files["sabinn_core.v"].replace(old, new)})
    assert equivalence.check_equivalence(broken, broken.write(tmp_path), tmp_path).status == "fail"
