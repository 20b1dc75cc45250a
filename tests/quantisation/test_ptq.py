"""Post-training quantisation, on graphs with every kind of node."""

import json
from dataclasses import replace

import numpy as np
import pytest

from sabinn import network
from sabinn.frontends.graph import Activation, Graph, Node, QuantParams
from sabinn.network import Window
from sabinn.quantisation import scoring
from sabinn.quantisation.ptq import AccuracyBudget, quantise, search
from sabinn.quantisation.ptq.calibration import Calibration, InputLattice
from sabinn.quantisation.ptq.quantisers import LayerPrecision, WeightQuantiser
from sabinn.quantisation.ptq.risk import ClassificationRisk
from sabinn.quantisation.ptq.search import CandidateEvaluator
from sabinn.rtl.adders.csd import digit_counts
from sabinn.samples import Samples

RELU = Activation("relu")
ACTIVATIONS = [
    Activation(),
    RELU,
    Activation("relu", clip=(-np.inf, 1.5)),
    Activation("relu", 0.1),
    Activation("relu", -1),
    Activation("sigmoid"),
    Activation("tanh"),
    Activation(clip=(-1, 1)),
    Activation(clip=(-0.5, np.inf)),
]


@pytest.fixture(autouse=True)
def _one_start(monkeypatch):
    monkeypatch.setattr(search, "_RESTART_SHARES", (0.4,))


def graph_of(shape, nodes, output):
    return Graph(shape, (1,) * (3 - len(shape)) + shape, np.arange(np.prod(shape)), tuple(nodes), output)


def weighted(rng, kind, source, taps, channels, **others):
    weights = rng.normal(size=(taps, channels)) / np.sqrt(taps)
    return Node(kind, kind, source, weights, rng.normal(size=channels) / 4, **others)


def random_nodes(rng, last, shape):
    """Return one or two nodes that read tensor `last`."""
    height, width, depth = shape
    activation = ACTIVATIONS[rng.integers(len(ACTIVATIONS))]
    size = (min(2, height), min(2, width))
    window = Window(size, padding=(size[0] - 1, 0, 0, size[1] - 1) if rng.integers(2) else (0, 0, 0, 0))
    taps = size[0] * size[1]
    sources = (last,)
    branch = weighted(rng, "conv", sources, depth, depth, window=Window((1, 1)), activation=RELU)
    means = np.full((taps, depth), 1 / taps)
    choices = [
        [weighted(rng, "conv", sources, taps * depth, 4, window=window, activation=activation)],
        [weighted(rng, "conv", sources, taps, 2 * depth, window=window, groups=depth, activation=activation)],
        [
            weighted(
                rng,
                "conv",
                sources,
                taps * depth,
                4,
                window=window,
                activation=RELU,
                output_quant=QuantParams(1e-4, 0, 0, 9999),
            )
        ],
        [Node("max_pool", "max", sources, window=window, activation=activation)],
        [Node("sum_pool", "mean", sources, means, window=window)],
        [Node("sum_pool", "scaled", sources, means * rng.normal(size=depth), np.ones(depth), activation, window)],
        [branch, Node("add", "add", (last, last + 1), activation=activation)],
        [branch, Node("concat", "concat", (last + 1, last))],
        [Node("reshape", "reshape", sources, shape=(depth, height, width))],
    ]
    return choices[rng.integers(len(choices))]


def random_graph(seed):
    rng = np.random.default_rng(seed)
    shape = (4, 3, 2)
    nodes = []
    for _ in range(rng.integers(1, 5)):
        nodes += random_nodes(rng, len(nodes), graph_of(shape, nodes, None).node_indices[-1].shape if nodes else shape)
    size = int(np.prod(graph_of(shape, nodes, None).node_indices[-1].shape))
    if seed % 3:
        nodes.append(weighted(rng, "dense", (len(nodes),), size, 3))
    graph = replace(graph_of(shape, nodes, "class" if seed % 2 else "numbers"), input_order=rng.permutation(24))
    return graph, rng.uniform(-1, 2, (500, 24))


def uniform_configuration(calibration, bits, max_weight):
    return tuple(LayerPrecision(bits, max_weight, channels=shape[2]) for shape in calibration.shapes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_high_precision_gives_the_float_answers_and_the_search_sees_the_real_model(seed):
    graph, rows = random_graph(seed)
    calibration = Calibration(graph, rows[:300])
    evaluator = CandidateEvaluator(calibration, AccuracyBudget(0.01, 100))
    model = evaluator.model(evaluator.evaluate(uniform_configuration(calibration, bits=11, max_weight=1023)))
    unseen = rows[300:]
    expected = scoring.float_outputs(graph, unseen)
    actual = scoring.predictions(model, unseen)
    if graph.output == "numbers":
        assert np.abs(actual - expected).mean() <= 0.01 * expected.std() + 1e-3
    else:
        assert np.mean(expected.max(axis=1) - expected[np.arange(200), actual] > 0.02 * expected.std()) < 0.03

    pruned = tuple(LayerPrecision(4, 7, csd_penalty=0.3, channels=max(1, shape[2] - 1)) for shape in calibration.shapes)
    narrow = evaluator.evaluate(pruned)
    model = network.from_dict(json.loads(network.to_json(evaluator.model(narrow))))
    inputs = network.encode(model, calibration.inputs[:, np.argsort(graph.input_order)])
    assert (network.activations(model, inputs)[-1] == narrow.tensors[-1].codes).all()


def small_network(rng, outputs, output):
    hidden = weighted(rng, "dense", (0,), 6, 8, activation=RELU)
    return graph_of((6,), [hidden, weighted(rng, "dense", (1,), 8, outputs)], output)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "output"), [(45, "class"), (400, "class"), (150, "numbers")])
def test_the_accuracy_budget_holds_on_many_unseen_rows(count, output):
    rng = np.random.default_rng(count)
    graph = small_network(rng, 3, output)
    max_loss = 0.02
    result = quantise(graph, rng.normal(size=(count, 6)), AccuracyBudget(max_loss, count // 2))
    unseen = rng.normal(size=(20_000, 6))
    scores = scoring.score(result.model, Samples("", unseen), scoring.float_outputs(graph, unseen))
    assert result.within_budget
    assert max_loss / 30 < scores["loss"] <= max_loss


@pytest.mark.slow
def test_more_loss_buys_a_smaller_model_and_the_same_rows_give_the_same_one():
    rng = np.random.default_rng(1)
    graph = small_network(rng, 1, "numbers")
    rows = rng.normal(size=(200, 6))
    fine, coarse, again = (quantise(graph, rows, AccuracyBudget(max_loss, 100)).model for max_loss in (0.01, 0.2, 0.2))
    assert coarse == again
    assert coarse.input_bits <= fine.input_bits - 3


def test_idle_inputs_and_repeated_neurons_are_pruned():
    rng = np.random.default_rng(2)
    weights = np.tile(rng.normal(size=(6, 2)), 4) * [[1], [0], [1], [0], [1], [1]]
    nodes = [Node("dense", "repeated", (0,), weights, activation=RELU), weighted(rng, "dense", (1,), 8, 1)]
    model = quantise(graph_of((6,), nodes, "numbers"), rng.normal(size=(400, 6)), AccuracyBudget(0.05, 200)).model
    assert set(model.indices) <= {0, 2, 4, 5}
    assert len(model.layers[0].bias) <= 3


def test_evenly_spaced_inputs_come_through_without_error():
    rng = np.random.default_rng(5)
    rows = (rng.integers(20, size=(600, 6)) * rng.uniform(0.05, 0.2, 6) - 1).astype(np.float32).astype(float)
    calibration = Calibration(small_network(rng, 3, "class"), rows)
    evaluator = CandidateEvaluator(calibration, AccuracyBudget(0.01, 100))
    first = evaluator.evaluate(uniform_configuration(calibration, bits=5, max_weight=7)).tensors[0]
    assert np.abs(first.offset + first.scale * first.codes - calibration.inputs).max() < 1e-5
    assert not InputLattice.of(np.linspace(0, 1, 200)[:, None]).spacing.any()


def test_changes_near_a_boundary_cancel_only_where_the_labels_are_noisy():
    rng = np.random.default_rng(6)
    graph = small_network(rng, 1, "sign")
    rows = rng.normal(size=(4000, 6))
    scores = scoring.float_outputs(graph, rows)[:, 0]
    is_near = np.abs(scores) < 1
    rows = rows[is_near]
    scores = scores[is_near]

    def risk(labels):
        calibration = Calibration(graph, rows, labels)
        outputs = calibration.validation_outputs
        noisy_outputs = outputs + rng.normal(size=outputs.shape) / 20
        return ClassificationRisk(calibration, AccuracyBudget(0.05, 1000))(noisy_outputs)

    noisy = (rng.logistic(size=len(rows)) < scores).astype(int)
    exact = (scores >= 0).astype(int)
    assert risk(exact) == pytest.approx(risk(None), rel=0.2)
    assert risk(noisy) < risk(None) / 2


def test_a_sign_activation_keeps_its_two_values():
    rng = np.random.default_rng(3)
    nodes = [weighted(rng, "dense", (0,), 3, 4, activation=Activation("sign")), weighted(rng, "dense", (1,), 4, 3)]
    graph = graph_of((3,), nodes, "class")
    rows = rng.normal(size=(2000, 3))
    model = quantise(graph, rows[:600], AccuracyBudget(0.02, 300)).model
    assert model.layers[0].table == (-1, 1)
    assert np.mean(scoring.predictions(model, rows[600:]) == graph.tensors(rows[600:])[-1].argmax(axis=1)) >= 0.98


def test_error_feedback_beats_rounding_to_nearest_and_a_csd_penalty_saves_digits():
    rng = np.random.default_rng(4)
    values = rng.normal(size=(2000, 5)) @ rng.normal(size=(5, 300)) + 0.2 * rng.normal(size=(2000, 300))
    weights = rng.uniform(-6, 6, (300, 4))
    quantiser = WeightQuantiser(values[:, None], independent_count=2000)
    result = quantiser.rounded(weights, max_weight=7, csd_penalty=0, sensitivity=np.ones(4))
    penalised = quantiser.rounded(weights, max_weight=7, csd_penalty=1, sensitivity=np.ones(4))
    assert (values @ (result - weights)).std() < 0.3 * (values @ (np.rint(weights) - weights)).std()
    assert digit_counts(penalised).sum() < 0.7 * digit_counts(result).sum()
