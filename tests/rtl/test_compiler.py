"""The boundary formula, exact pruning and the choice of a style, checked against brute force where possible."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import SEEDED, models
from support import cores

from sabinn.design import Design, Settings, load_design
from sabinn.network import Input, Layer, Model
from sabinn.pipeline import selection
from sabinn.rtl import cost_model, graph
from sabinn.rtl.adders.weighted_sums import AffineForm, build_sums
from sabinn.rtl.boundary import tables
from sabinn.rtl.boundary.formula import find_formula
from sabinn.rtl.boundary.separation import coefficient_cost, separate
from sabinn.rtl.pruning import prune
from sabinn.util.workspace import Workspace


@settings(SEEDED, max_examples=150)
@given(models(inputs=2, shifts=False, most_bits=8))
def test_the_formula_gives_the_class_of_every_input(model):
    formula = find_formula(model)
    x, y = np.meshgrid(*(np.arange(item.min, item.max + 1) for item in model.inputs), indexing="ij")
    masks = np.zeros_like(x)
    for index, (a, b, c) in enumerate(formula.half_planes):
        masks |= (a * x + b * y >= c).astype(np.int64) << index
    classes = np.zeros_like(x)
    for cube in formula.cubes:
        classes |= masks & cube == cube
    assert (classes == tables.class_map(model)).all()
    assert len(formula.half_planes) <= formula.piece_count


POINTS = st.lists(st.tuples(st.integers(-4, 4), st.integers(-4, 4)), min_size=1, max_size=4).map(np.array)


@settings(SEEDED, max_examples=200)
@given(POINTS, POINTS)
def test_a_half_plane_is_found_exactly_when_there_is_one(inside, outside):
    normals = np.array(list(product(range(-17, 18), repeat=2)))
    possible = normals[(normals @ inside.T).min(axis=1) > (normals @ outside.T).max(axis=1)].tolist()
    plane = separate(inside, outside)
    assert (plane is not None) == bool(possible)
    if plane:
        assert (inside @ plane[:2] >= plane.c).all()
        assert (outside @ plane[:2] < plane.c).all()
        assert coefficient_cost(*plane[:2]) <= coefficient_cost(*min(possible, key=lambda normal: np.abs(normal).sum()))


def test_large_coefficients_shrink_to_those_that_cut_the_same_points():
    model = Model(16, 32, (Input("a", 0, 15), Input("b", 0, 15)), (Layer(((1001,), (1999,)), (-19500,)),))
    assert find_formula(model).half_planes == [(1, 2, 20)]


def test_constant_repeated_and_unread_neurons_are_removed():
    first = Layer(((1, 1, 1, -1, 1), (1, 1, 1, -1, -1)), (-5, -5, 40000, -1, 0))
    model = Model(
        16, 16, (Input("a", 0, 9), Input("b", 0, 9)), (first, Layer(((1,), (1,), (1,), (1,), (0,)), (-32770,)))
    )
    network = prune(model)
    assert network.summary == "1 of 5 hidden neurons (1 repeated, 1 fixed, 1 dead, 1 unread)"
    assert (network.last[0].weights, network.last[0].bias) == ({"layer1_neuron0": 2}, -3)


def test_a_common_subexpression_is_built_once():
    a, b, c = (graph.Net(name, "input", 0, 9) for name in "abc")
    totals = build_sums("l", {"p": AffineForm({a: 1, b: 1, c: 1}, 0), "q": AffineForm({a: -2, b: -2, c: 1}, 0)})
    shared = set.intersection(*(set(cost_model.adders([total])) for total in totals.values()))
    assert {source for adder in shared for source in graph.topological_order([adder])} & {a, b, c} == {a, b}


def test_auto_takes_the_smallest_style_that_is_fast_enough(tmp_path):
    generator = np.random.default_rng(1)
    sizes = (12, 12, 1)
    layers = tuple(
        Layer(tuple(map(tuple, generator.choice([-1, 1], (n, m)).tolist())), (3,) * m)
        for n, m in zip((6, *sizes), sizes, strict=False)
    )
    design = Design("wide", Model(8, 16, tuple(Input(f"x{n}", -99, 99) for n in range(6)), layers), Settings())

    def choice_within(latency_us):
        timed = design.with_settings(latency_us=latency_us)
        return selection.choose(timed, Workspace(tmp_path), selection.candidates(timed))

    slow = choice_within(30)
    fast = choice_within(0.5)
    assert (slow.block.core.style, fast.block.core.style) == ("serial", "parallel")
    assert {"style": "boundary", "refused": "it takes two inputs, and this model has 6"} in slow.comparison


@pytest.mark.slow
def test_sabinn16_over_the_full_16_bit_range_is_still_a_few_half_planes():
    model = load_design("sabinn16").model
    wide = replace(model, inputs=tuple(replace(item, min=-32768, max=32767) for item in model.inputs))
    (core,) = cores(wide, "boundary")
    assert core.estimated_area < cores(wide, "parallel")[0].estimated_area
