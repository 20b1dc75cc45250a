"""Shared sums, heaps of bits, and their proof by algebra."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import cores

from sabinn import rtl
from sabinn.hdl.icarus import Device
from sabinn.network import Input, Layer, Model, Output
from sabinn.rtl import cost, digits, graph, scores, sharing, sums
from sabinn.verification import equivalence, simulation


def test_a_weight_is_spelt_with_the_fewest_digits():
    for weight in range(-300, 301):
        spelling = [*digits.spelt(weight)]
        assert sum(spelling) == weight
        assert len(spelling) == digits.digit_count(weight) == len([*digits.signed_digits(weight)])
    assert set(digits.choices(3)) == {1, 2, 4, -1}


def test_shared_sums_add_up_to_the_wanted_ones_with_fewer_terms():
    weights = np.random.default_rng(0).integers(-15, 16, (8, 12)).tolist()
    wanted = [{source: weight for source, weight in enumerate(row) if weight} for row in weights]

    def expanded(plan, value):
        total = Counter({value: 1} if value < 12 else {})
        for term, weight in plan.get(value, {}).items():
            total.update({source: weight * own for source, own in expanded(plan, term).items()})
        return {source: weight for source, weight in total.items() if weight}

    def adders(plan):
        return sum(sum(map(digits.digit_count, terms.values())) - 1 for terms in plan)

    first, improved = (sharing.shared_sums([63] * 12, wanted, effort) for effort in (0, 2000))
    for plan in (first, improved):
        assert [expanded(plan, 12 + number) for number in range(8)] == wanted
    assert adders(improved.values()) < adders(first.values()) < 0.75 * adders(wanted)


def test_a_heap_takes_one_full_adder_for_each_bit_that_it_removes():
    nets = [graph.Net(f"x{n}", "input", -8, 7) for n in range(16)]
    (total,) = sums.weighted_sums("l", {"y": ({net: (-1) ** n for n, net in enumerate(nets)}, 0)}).values()
    assert (total.low, total.high) == (-120, 120)
    assert cost.full_adders(total) <= 16 * 4 - (total.width - 1)
    assert len(graph.inverted(cost.adders(total))) <= 2 * total.width


def classifier(classes):
    generator = np.random.default_rng(classes)
    layers = (
        Layer(tuple(map(tuple, generator.integers(-9, 10, (6, 4)).tolist())), (40, -7, 0, 300), 2),
        Layer(tuple(map(tuple, generator.integers(-9, 10, (4, classes)).tolist())), (5,) * classes, clip=(-9999, 9999)),
    )
    return Model(8, 8, tuple(Input(f"x{n}", -20 * (n % 2), 100) for n in range(6)), layers, output=Output("class"))


def judged(core, folder):
    sources = core.write(folder)
    simulated = simulation.check_simulation(core, Device(rtl.TOP, sources), folder, 20)
    return simulated.status, equivalence.by_solver(core, sources, folder, seconds=0).status


@pytest.mark.parametrize("classes", [2, 3])
def test_classes_are_ranked_by_differences_of_their_scores(classes, tmp_path, monkeypatch):
    model = classifier(classes)
    (core,) = cores(model, "parallel")
    with monkeypatch.context() as patch:
        patch.setattr(scores, "common_part", lambda _: None)
        (whole,) = cores(model, "parallel")
    assert core.estimated_area < whole.estimated_area
    assert judged(core, tmp_path) == judged(whole, tmp_path) == ("pass", "pass")


def test_scores_that_can_saturate_are_compared_as_they_are():
    model = classifier(3)
    assert scores.common_part(replace(model, layers=(model.layers[0], replace(model.layers[1], clip=(-9, 9))))) is None


def test_a_term_above_the_top_of_its_sum_is_proved(tmp_path):
    inputs = (Input("bit", 0, 1), *(Input(f"x{n}", 0, 255) for n in range(3)))
    layers = (Layer(((15, 0), (0, 1), (0, 1), (0, -1)), (-3, 0)), Layer(((9,), (-1,)), (0,)))
    assert judged(*cores(Model(16, 16, inputs, layers), "parallel"), tmp_path) == ("pass", "pass")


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
