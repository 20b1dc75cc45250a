"""The MAC engine: its schedule, its two interfaces, and what it does to save cycles, energy and area."""

import itertools
import math
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from strategies import random_graph
from support import TINY_MODEL, cores

from sabinn import network, rtl
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Input, Layer, Model, Output, Window
from sabinn.rtl.mac.memory import allocate
from sabinn.rtl.mac.schedule import make_schedule
from sabinn.verification import equivalence, simulation


def dense(density, sizes=(24, 8, 3)):
    """Return a chain of dense layers in which the share `density` of the weights is not 0."""
    generator = np.random.default_rng(3)
    layers = []
    for shape in itertools.pairwise(sizes):
        weights = generator.choice([-7, -3, -1, 1, 2, 5], shape) * (generator.random(shape) < density)
        layers.append(Layer(tuple(map(tuple, weights.tolist())), (5,) * shape[1], 2))
    inputs = tuple(Input(f"x{n}", -9, 22) for n in range(sizes[0]))
    return Model(6, 7, inputs, tuple(layers), output=Output("class"))


def worked_example():
    """Return the network of docs/mac-engine.md: a 5 × 5 image, a 3 × 3 convolution to 4 channels, and 2 classes."""
    generator = np.random.default_rng(1)

    def weights(*shape):
        return tuple(map(tuple, generator.choice([-3, -2, -1, 1, 2, 3], shape).tolist()))

    convolution = Layer(weights(9, 4), (0,) * 4, 2, kind="conv", window=Window((3, 3)))
    inputs = tuple(Input(f"x{n}", 0, 15) for n in range(25))
    layers = (convolution, Layer(weights(36, 2), (0, 0), clip=(-4096, 4095)))
    return Model(5, 6, inputs, layers, input_shape=(5, 5, 1), output=Output("class"))


def engine(model, latency_us=math.inf, **options):
    return cores(model, "serial", latency_us=latency_us, **options)[0]


def assert_simulated_and_proved(core, folder):
    sources = core.write(folder)
    simulated = simulation.check_simulation(core, DesignUnderTest(rtl.TOP, sources), folder, 4)
    assert simulated.status == "pass", simulated.evidence
    proved = equivalence.check_equivalence(core, sources, folder)
    assert proved.status == "pass", proved.evidence
    assert "with pauses" in proved.evidence
    subprocess.run(["verilator", "--lint-only", "-Wall", *sources], check=True)


def test_the_worked_example_is_scheduled_as_the_manual_shows():
    model = worked_example()
    schedule = make_schedule(model, streams=True)
    order = [(task.tensor, task.row) for task in schedule.tasks]
    assert order == [(0, 0), (0, 1), (0, 2), (1, 0), (2, 0), (0, 3), (1, 1), (2, 0), (0, 4), (1, 2), (2, 0)]
    assert allocate(model, schedule, streams=True).capacities == {0: 15, 1: 12}
    assert engine(model, serial_units=2).latency_cycles == 294


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_graph_can_have_parallel_ports(seed, tmp_path):
    core = engine(random_graph(seed), interface="parallel", serial_units=1 + seed % 3)
    assert "x1_i" in core.ports.inputs
    assert_simulated_and_proved(core, tmp_path)


def test_a_dense_chain_can_have_a_stream_port(tmp_path):
    core = engine(network.from_dict(TINY_MODEL), interface="stream")
    assert core.ports.inputs == ["x_i"]
    assert_simulated_and_proved(core, tmp_path)


def test_zero_weights_take_no_cycles(tmp_path):
    full = engine(dense(1), serial_units=1)
    sparse = engine(dense(0.25), serial_units=1)
    assert sparse.latency_cycles < 0.6 * full.latency_cycles
    assert_simulated_and_proved(sparse, tmp_path)


@pytest.mark.parametrize("units", [1, 2])
def test_an_engine_whose_weights_are_all_zero_is_proved(units, tmp_path):
    assert_simulated_and_proved(engine(dense(0), serial_units=units), tmp_path)


def test_each_goal_leads_in_its_own_figure():
    model = dense(1, (40, 24, 12, 4))
    for_area = engine(model, goal="area")
    for_energy = engine(model, goal="energy")
    for_latency = engine(model, goal="latency")
    assert for_area.estimated_area < min(for_energy.estimated_area, for_latency.estimated_area)
    assert for_energy.estimated_energy < for_area.estimated_energy
    assert for_latency.latency_cycles <= for_energy.latency_cycles < for_area.latency_cycles


def test_the_least_area_still_meets_a_latency():
    unconstrained = engine(dense(1))
    constrained = engine(dense(1), latency_us=15, clock_mhz=9)
    assert constrained.latency_cycles <= 15 * 9 < unconstrained.latency_cycles


@pytest.mark.parametrize(("clock_mhz", "latches"), [(9, True), (100, False)])
def test_only_a_slow_clock_allows_latches(clock_mhz, latches):
    assert ("(* latches *)" in engine(dense(1), clock_mhz=clock_mhz).files["sabinn_core.v"]) == latches


@pytest.mark.parametrize("seed", range(20))
def test_constants_are_folded(seed):
    code = re.sub(r"//.*", "", engine(random_graph(seed), serial_units=2).files["sabinn_core.v"])
    constant = r"\d+'[db]\d+"
    assert not re.search(rf"(&&|\|\||!) ?{constant}[ );](?!==|<)", code)
    assert not re.search(rf"\? ({constant}) : \1\b", code)
    assert not re.search(r" (\+ \d+'d0|\* \d+'d1)\b", code)


def verdict_after(core, edits, folder):
    """Return the status of the proof once each key of `edits` is replaced by its value in the top module."""
    text = core.files["sabinn_core.v"]
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    edited = replace(core, files={**core.files, "sabinn_core.v": text})
    return equivalence.check_equivalence(edited, edited.write(folder), folder).status


@pytest.mark.parametrize(
    "edits",
    [
        {"nonzero = |activation;": "nonzero = |activation[4:0];"},
        {"nonzero = |activation;": "nonzero = |activation && read_address_q != 3;"},
        {"wire nonzero = |activation;": "wire [5:0] nonzero = activation;", "_q <= activation;": "_q <= 6'd1;"},
        {"<= operand_valid_d;": "<= operand_valid_d || (do_read && !nonzero);"},
        {"if (operand_valid_d) sign1_q": "if (operand_valid_d && !burst_end) sign1_q"},
        {"activation_q <= activation;": "activation_q <= activation | 6'd32;"},
        {"(do_accumulate && |magnitude1_q)": "(do_accumulate && magnitude1_q[0])"},
        {"wire do_clear = do_setup || ": "wire do_clear = "},
    ],
)
def test_a_fault_in_zero_skipping_is_not_proved(edits, tmp_path):
    assert verdict_after(engine(dense(0.9), serial_units=2), edits, tmp_path) == "fail"


def test_a_register_that_a_pause_corrupts_cannot_pass_as_an_accumulator(tmp_path):
    # Each score is compared before the next input arrives, so the best score must outlast a pause.
    inputs = tuple(Input(f"x{n}", 0, 7) for n in range(3))
    layer = Layer(((1,),), (0,), kind="conv", window=Window((1, 1)))
    core = engine(Model(4, 6, inputs, (layer,), input_shape=(3, 1, 1), output=Output("class")))
    edits = {
        "  assign class_o": "  // sabinn_hint ACCUMULATOR best_score_q\n  assign class_o",
        "class_q};": "class_q}; else if (ready_o && !valid_i) best_score_q <= 0;",
    }
    assert verdict_after(core, {}, tmp_path) == "pass"
    assert verdict_after(core, edits, tmp_path) == "fail"
