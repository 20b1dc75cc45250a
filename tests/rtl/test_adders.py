"""Signed digits, CSE and bit heaps, and the algebraic proof of the adders that they give."""

import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import cores

from sabinn import rtl
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Input, Layer, Model, Output
from sabinn.rtl import cost_model, graph, scores
from sabinn.rtl.adders import csd, cse
from sabinn.rtl.adders.weighted_sums import AffineForm, build_sums
from sabinn.verification import equivalence, simulation


def test_msd_and_csd_forms_have_the_fewest_digits():
    for weight in range(-300, 301):
        digits = [*csd.msd_digits(weight)]
        assert sum(digits) == sum(csd.csd_digits(weight)) == weight
        assert len(digits) == csd.digit_count(weight) == len([*csd.csd_digits(weight)])
    assert set(csd.possible_msd_digits(3)) == {1, 2, 4, -1}


def test_digit_counts_are_the_fewest_signed_powers_of_two():
    fewest = {}
    for digits in itertools.product((-1, 0, 1), repeat=8):
        value = sum(digit << place for place, digit in enumerate(digits))
        fewest[value] = min(fewest.get(value, 9), np.count_nonzero(digits))
    assert csd.digit_counts(np.arange(-127, 128)).tolist() == [fewest[value] for value in range(-127, 128)]


def test_cse_keeps_the_sums_and_saves_adders():
    weights = np.random.default_rng(0).integers(-15, 16, (8, 12)).tolist()
    outputs = [{source: weight for source, weight in enumerate(row) if weight} for row in weights]

    def expanded(plan, value):
        total = Counter({value: 1} if value < 12 else {})
        for term, weight in plan.get(value, {}).items():
            total.update({source: weight * factor for source, factor in expanded(plan, term).items()})
        return {source: weight for source, weight in total.items() if weight}

    def adders(plan):
        return sum(sum(map(csd.digit_count, terms.values())) - 1 for terms in plan)

    greedy = cse.eliminate_subexpressions([63] * 12, outputs, effort=0)
    improved = cse.eliminate_subexpressions([63] * 12, outputs, effort=2000)
    for plan in (greedy, improved):
        assert [expanded(plan, 12 + number) for number in range(8)] == outputs
    assert adders(improved.values()) < adders(greedy.values()) < 0.75 * adders(outputs)


def test_a_bit_heap_takes_one_full_adder_for_each_bit_that_it_removes():
    nets = [graph.Net(f"x{n}", "input", -8, 7) for n in range(16)]
    alternating = AffineForm({net: (-1) ** n for n, net in enumerate(nets)}, 0)
    total = build_sums("l", {"y": alternating})["y"]
    assert (total.low, total.high) == (-120, 120)
    assert cost_model.full_adder_count([total]) <= 16 * 4 - (total.width - 1)
    assert len(graph.inverted_bits(cost_model.adders([total]))) <= 2 * total.width


def classifier(classes):
    generator = np.random.default_rng(classes)
    layers = (
        Layer(tuple(map(tuple, generator.integers(-9, 10, (6, 4)).tolist())), (40, -7, 0, 300), 2),
        Layer(tuple(map(tuple, generator.integers(-9, 10, (4, classes)).tolist())), (5,) * classes, clip=(-9999, 9999)),
    )
    return Model(8, 8, tuple(Input(f"x{n}", -20 * (n % 2), 100) for n in range(6)), layers, output=Output("class"))


def check_statuses(core, folder):
    sources = core.write(folder)
    simulated = simulation.check_simulation(core, DesignUnderTest(rtl.TOP, sources), folder, 20)
    return simulated.status, equivalence.by_solver(core, sources, folder, seconds=0).status


@pytest.mark.parametrize("classes", [2, 3])
def test_classes_are_ranked_by_differences_of_their_scores(classes, tmp_path, monkeypatch):
    model = classifier(classes)
    (core,) = cores(model, "parallel")
    with monkeypatch.context() as patch:
        patch.setattr(scores, "common_sum", lambda _: None)
        (unsimplified,) = cores(model, "parallel")
    assert core.estimated_area < unsimplified.estimated_area
    assert check_statuses(core, tmp_path) == check_statuses(unsimplified, tmp_path) == ("pass", "pass")


def test_scores_that_can_saturate_are_compared_as_they_are():
    model = classifier(3)
    assert scores.common_sum(replace(model, layers=(model.layers[0], replace(model.layers[1], clip=(-9, 9))))) is None


def test_a_term_above_the_top_of_its_sum_is_proved(tmp_path):
    inputs = (Input("bit", 0, 1), *(Input(f"x{n}", 0, 255) for n in range(3)))
    layers = (Layer(((15, 0), (0, 1), (0, 1), (0, -1)), (-3, 0)), Layer(((9,), (-1,)), (0,)))
    assert check_statuses(*cores(Model(16, 16, inputs, layers), "parallel"), tmp_path) == ("pass", "pass")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (r"(_row\d+ = \{)1'd0", r"\g<1>1'd1"),
        (r"(_row\d+ = .*)~", r"\1"),
        (r"(_row\d+ = .*, )([^,]+)(\} \+ .*, )\2\}", r"\1\2\g<3>1'd0}"),
    ],
    ids=["a row overflows", "an inverter is missing", "a carry is lost"],
)
def test_a_fault_in_a_row_is_not_proved(old, new, tmp_path):
    (core,) = cores(classifier(3), "parallel")
    text, count = re.subn(old, new, core.files["sabinn_network.v"], count=1)
    broken = replace(core, files={**core.files, "sabinn_network.v": text})
    assert count == 1
    assert equivalence.by_solver(broken, broken.write(tmp_path), tmp_path, seconds=0).status == "fail"
