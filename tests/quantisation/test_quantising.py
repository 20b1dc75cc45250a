"""The float quantiser, on graphs of every kind of node."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from sabinn import network
from sabinn.frontends.graph import Activation, Graph, Grid, Node
from sabinn.network import Window
from sabinn.quantisation import scoring
from sabinn.quantisation.ptq import Terms, quantise, search
from sabinn.quantisation.ptq.lattice import Lattice
from sabinn.quantisation.ptq.risk import risk_for
from sabinn.quantisation.ptq.rounding import Fit, signed_digits
from sabinn.quantisation.ptq.study import Study
from sabinn.quantisation.ptq.tensor import Widths
from sabinn.quantisation.ptq.trials import Trials
from sabinn.samples import Samples

RELU = Activation("relu")
ACTIVATIONS = [
    *(Activation(), RELU, Activation("relu", clip=(-np.inf, 1.5)), Activation("relu", 0.1), Activation("relu", -1)),
    *(Activation("sigmoid"), Activation("tanh"), Activation(clip=(-1, 1)), Activation(clip=(-0.5, np.inf))),
]


@pytest.fixture(autouse=True)
def _one_start(monkeypatch):
    monkeypatch.setattr(search, "_FIRST_SHARES", (0.4,))


def graph_of(shape, nodes, output):
    return Graph(shape, (1,) * (3 - len(shape)) + shape, np.arange(np.prod(shape)), tuple(nodes), output)


def weighted(rng, kind, source, taps, channels, **others):
    weights = rng.normal(size=(taps, channels)) / np.sqrt(taps)
    return Node(kind, kind, source, weights, rng.normal(size=channels) / 4, **others)


def random_nodes(rng, last, shape):
    """One or two nodes that go on from tensor `last`."""
    height, width, depth = shape
    activation, size = ACTIVATIONS[rng.integers(len(ACTIVATIONS))], (min(2, height), min(2, width))
    window = Window(size, padding=(size[0] - 1, 0, 0, size[1] - 1) if rng.integers(2) else (0, 0, 0, 0))
    taps, here = size[0] * size[1], (last,)
    beside = weighted(rng, "conv", here, depth, depth, window=Window((1, 1)), activation=RELU)
    means = np.full((taps, depth), 1 / taps)
    choices = [
        [weighted(rng, "conv", here, taps * depth, 4, window=window, activation=activation)],
        [weighted(rng, "conv", here, taps, 2 * depth, window=window, groups=depth, activation=activation)],
        [weighted(rng, "conv", here, taps * depth, 4, window=window, activation=RELU, grid=Grid(1e-4, 0, 0, 9999))],
        [Node("max_pool", "most", here, window=window, activation=activation)],
        [Node("sum_pool", "mean", here, means, window=window)],
        [Node("sum_pool", "scaled", here, means * rng.normal(size=depth), np.ones(depth), activation, window)],
        [beside, Node("add", "add", (last, last + 1), activation=activation)],
        [beside, Node("concat", "join", (last + 1, last))],
        [Node("reshape", "turn", here, shape=(depth, height, width))],
    ]
    return choices[rng.integers(len(choices))]


def random_graph(seed):
    rng = np.random.default_rng(seed)
    shape, nodes = (4, 3, 2), []
    for _ in range(rng.integers(1, 5)):
        nodes += random_nodes(rng, len(nodes), graph_of(shape, nodes, None).wirings[-1].shape if nodes else shape)
    size = int(np.prod(graph_of(shape, nodes, None).wirings[-1].shape))
    if seed % 3:
        nodes.append(weighted(rng, "dense", (len(nodes),), size, 3))
    graph = replace(graph_of(shape, nodes, "class" if seed % 2 else "numbers"), order=rng.permutation(24))
    return graph, rng.uniform(-1, 2, (500, 24))


@pytest.mark.parametrize("seed", range(40))
def test_ample_widths_give_the_float_answers_and_the_search_sees_the_real_model(seed):
    graph, rows = random_graph(seed)
    study = Study(graph, rows[:300], Terms(0.01, 100))
    trials, unseen = Trials(study), rows[300:]
    model = trials.model(trials.run(tuple(Widths(11, 1023, 0, shape[2]) for shape in study.shapes)))
    wanted, given = scoring.float_outputs(graph, unseen), scoring.predictions(model, unseen)
    if graph.output == "numbers":
        assert np.abs(given - wanted).mean() <= 0.01 * wanted.std() + 1e-3
    else:
        assert np.mean(wanted.max(axis=1) - wanted[np.arange(200), given] > 0.02 * wanted.std()) < 0.03
    narrow = trials.run(tuple(Widths(4, 7, 0.3, max(1, shape[2] - 1)) for shape in study.shapes))
    model = network.from_dict(json.loads(network.to_json(trials.model(narrow))))
    inputs = network.encode(model, study.inputs[:, np.argsort(graph.order)])
    assert (network.activations(model, inputs)[-1] == narrow.tensors[-1].levels).all()


def small_network(rng, outputs, output):
    hidden = weighted(rng, "dense", (0,), 6, 8, activation=RELU)
    return graph_of((6,), [hidden, weighted(rng, "dense", (1,), 8, outputs)], output)


@pytest.mark.parametrize(("count", "output"), [(45, "class"), (400, "class"), (150, "numbers")])
def test_the_allowed_loss_holds_on_many_unseen_rows(count, output):
    rng = np.random.default_rng(count)
    graph, allowed = small_network(rng, 3, output), 0.02
    found = quantise(graph, rng.normal(size=(count, 6)), Terms(allowed, count // 2))
    unseen = rng.normal(size=(20_000, 6))
    scores = scoring.score(found.model, Samples("", unseen), scoring.float_outputs(graph, unseen))
    assert found.assured
    assert allowed / 30 < scores["loss"] <= allowed


def test_more_loss_buys_a_smaller_model_and_the_same_rows_give_the_same_one():
    rng = np.random.default_rng(1)
    graph, rows = small_network(rng, 1, "numbers"), rng.normal(size=(200, 6))
    fine, coarse, again = (quantise(graph, rows, Terms(allowed, 100)).model for allowed in (0.01, 0.2, 0.2))
    assert coarse == again
    assert coarse.input_bits <= fine.input_bits - 3


def test_idle_inputs_and_repeated_neurons_are_pruned():
    rng = np.random.default_rng(2)
    weights = np.tile(rng.normal(size=(6, 2)), 4) * [[1], [0], [1], [0], [1], [1]]
    nodes = [Node("dense", "twins", (0,), weights, activation=RELU), weighted(rng, "dense", (1,), 8, 1)]
    model = quantise(graph_of((6,), nodes, "numbers"), rng.normal(size=(400, 6)), Terms(0.05, 200)).model
    assert set(model.indices) <= {0, 2, 4, 5}
    assert len(model.layers[0].bias) <= 3


def test_evenly_spaced_inputs_come_through_without_error():
    rng = np.random.default_rng(5)
    rows = (rng.integers(20, size=(600, 6)) * rng.uniform(0.05, 0.2, 6) - 1).astype(np.float32).astype(float)
    study = Study(small_network(rng, 3, "class"), rows, Terms(0.01, 100))
    first = Trials(study).run(tuple(Widths(5, 7, 0, shape[2]) for shape in study.shapes)).tensors[0]
    assert np.abs(first.offset + first.step * first.levels - study.inputs).max() < 1e-5
    assert not Lattice.of(np.linspace(0, 1, 200)[:, None]).unit.any()


def test_changes_near_a_boundary_cancel_only_where_the_labels_are_in_doubt():
    rng = np.random.default_rng(6)
    graph, rows = small_network(rng, 1, "sign"), rng.normal(size=(4000, 6))
    scores = scoring.float_outputs(graph, rows)[:, 0]
    rows, scores = rows[np.abs(scores) < 1], scores[np.abs(scores) < 1]

    def risk(labels):
        study = Study(graph, rows, Terms(0.05, 1000, labels))
        return risk_for(study)(study.wanted + rng.normal(size=study.wanted.shape) / 20)

    in_doubt, sure = (rng.logistic(size=len(rows)) < scores).astype(int), (scores >= 0).astype(int)
    assert risk(sure) == pytest.approx(risk(None), rel=0.2)
    assert risk(in_doubt) < risk(None) / 2


def test_a_sign_activation_keeps_its_two_values():
    rng = np.random.default_rng(3)
    nodes = [weighted(rng, "dense", (0,), 3, 4, activation=Activation("sign")), weighted(rng, "dense", (1,), 4, 3)]
    graph, rows = graph_of((3,), nodes, "class"), rng.normal(size=(2000, 3))
    model = quantise(graph, rows[:600], Terms(0.02, 300)).model
    assert model.layers[0].table == (-1, 1)
    assert np.mean(scoring.predictions(model, rows[600:]) == graph.tensors(rows[600:])[-1].argmax(axis=1)) >= 0.98


def test_rounding_that_passes_errors_on_beats_the_nearest_weights():
    rng = np.random.default_rng(4)
    values = rng.normal(size=(2000, 5)) @ rng.normal(size=(5, 300)) + 0.2 * rng.normal(size=(2000, 300))
    weights = rng.uniform(-6, 6, (300, 4))
    found, thrifty = (Fit(values[:, None], 2000).rounded(weights, 7, thrift, np.ones(4)) for thrift in (0, 1))
    assert (values @ (found - weights)).std() < 0.3 * (values @ (np.rint(weights) - weights)).std()
    assert signed_digits(thrifty).sum() < 0.7 * signed_digits(found).sum()


def test_signed_digits_are_the_fewest_powers_of_two():
    fewest = {}
    for digits in itertools.product((-1, 0, 1), repeat=8):
        value = sum(digit << place for place, digit in enumerate(digits))
        fewest[value] = min(fewest.get(value, 9), np.count_nonzero(digits))
    assert signed_digits(np.arange(-127, 128)).tolist() == [fewest[value] for value in range(-127, 128)]
