"""Tests the choice among cores whose estimates are too far apart to need synthesis."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import SMALL_MODEL, cores

from sabinn import InputError, network, rtl
from sabinn.design import Design, Settings
from sabinn.network import Input, Layer, Model
from sabinn.pipeline import selection
from sabinn.util.workspace import Workspace


@pytest.fixture
def choose(tmp_path):
    model = network.from_dict(SMALL_MODEL)
    (real,) = cores(model, "parallel")

    def chosen(estimates, **settings):
        """`estimates` gives each style's area, energy and latency in cycles. Returns the style and the reason."""
        candidates = [
            replace(real, style=style, estimated_area=area, estimated_energy=energy, latency_cycles=cycles)
            for style, (area, energy, cycles) in estimates.items()
        ]
        design = Design("made up", model, Settings(**{"latency_us": None} | settings))
        choice = selection.choose(design, Workspace(tmp_path), (candidates, {}))
        assert not list(tmp_path.iterdir())
        return choice.block.core.style, choice.reason

    return chosen


@pytest.mark.parametrize(
    ("goal", "energy", "style"),
    [("area", 100, "serial"), ("energy", 100, "parallel"), ("energy", 900, "serial"), ("latency", 900, "parallel")],
)
def test_the_goal_decides(choose, goal, energy, style):
    estimates = {"parallel": (20_000, energy, 1), "serial": (7000, 400, 100)}
    assert choose(estimates, goal=goal) == (style, f"Chosen for the least {goal}.")


def test_the_latency_target_comes_before_the_goal(choose):
    estimates = {"parallel": (20_000, 900, 1), "serial": (7000, 400, 100)}
    assert choose(estimates, goal="energy", latency_us=1)[0] == "parallel"


def test_a_core_too_large_to_build_is_never_chosen(choose):
    estimates = {"parallel": (900_000, 100, 1), "serial": (7000, 400, 100)}
    assert choose(estimates, goal="latency", latency_us=1) == (
        "serial",
        "Chosen as the nearest to the latency of 1 µs, which is missed; parallel would be too large to build.",
    )


def test_only_the_least_area_keeps_a_large_network_from_being_unrolled(monkeypatch):
    generator = np.random.default_rng(0)
    sizes = (30, 30, 1)
    layers = tuple(
        Layer(tuple(map(tuple, generator.integers(-7, 8, (n, m)).tolist())), (0,) * m, 4)
        for n, m in itertools.pairwise(sizes)
    )
    model = Model(8, 8, tuple(Input(f"x{n}", -128, 127) for n in range(30)), layers)
    monkeypatch.setitem(rtl.styles.STYLES, "parallel", lambda *_: [])
    area, energy = (
        rtl.candidates(model, Settings(goal=goal, latency_us=None).options)[1] for goal in ("area", "energy")
    )
    assert "times as large as serial" in area["parallel"]
    assert "parallel" not in energy


def test_an_unknown_goal_is_refused():
    with pytest.raises(InputError, match="goal: is 'speed', but should be 'area', 'energy' or 'latency'"):
        Design("small", network.from_dict(SMALL_MODEL), Settings()).with_settings(goal="speed")
