"""The estimates that PTQ makes before a network is built agree with those of the cores that are then built."""

import numpy as np
import pytest
from support import cores

from sabinn.frontends.graph import Activation, Graph, Node
from sabinn.quantisation.ptq import AccuracyBudget, resources
from sabinn.quantisation.ptq.calibration import Calibration
from sabinn.quantisation.ptq.quantisers import LayerPrecision
from sabinn.quantisation.ptq.search import CandidateEvaluator
from sabinn.rtl import cost_model


@pytest.mark.parametrize("bits", [4, 7])
def test_ptq_and_the_styles_estimate_nearly_the_same_area(bits):
    rng = np.random.default_rng(0)
    hidden = Node("dense", "hidden", (0,), rng.normal(size=(6, 8)), activation=Activation("relu"))
    scores = Node("dense", "scores", (1,), rng.normal(size=(8, 3)))
    calibration = Calibration(
        Graph((6,), (1, 1, 6), np.arange(6), (hidden, scores), "class"), rng.normal(size=(200, 6))
    )
    evaluator = CandidateEvaluator(calibration, AccuracyBudget(0.01, 100))
    max_weight = 2 ** (bits - 1) - 1
    candidate = evaluator.evaluate(tuple(LayerPrecision(bits, max_weight, channels=n) for n in (6, 8, 3)))
    layers = resources.layer_resources(candidate.tensors)

    (unrolled,) = cores(evaluator.model(candidate), "parallel")
    (mac_engine,) = cores(evaluator.model(candidate), "serial", serial_units=1)
    assert cost_model.unrolled_network_area(6 * bits, layers) == pytest.approx(unrolled.estimated_area, rel=0.25)
    assert cost_model.mac_network_area(layers) == pytest.approx(mac_engine.estimated_area, rel=0.25)
