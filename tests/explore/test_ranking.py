import pytest

from sabinn import InputError
from sabinn.explore.ranking import outclassed_by, pareto_front
from sabinn.explore.search import next_utilisation
from sabinn.explore.sweep import load_sweep


def point(name, accuracy, die, energy, status="pass", power=1):
    costs = {"die_area_mm2": die, "energy_per_prediction_pj": energy, "average_power_uw": power}
    return {"design": name, "accuracy": accuracy, "status": status, **costs}


def test_the_front_holds_what_nothing_beats():
    rows = [
        point("small", 0.8, 1, 5),
        point("frugal", 0.8, 2, 1),
        point("beaten", 0.8, 2, 5),
        point("tied", 0.9, 9, 8.99, power=2),
        point("accurate", 0.9, 9, 9),
        point("less accurate", 0.85, 9, 9),
        point("failed", 0.99, 0.1, 0.1, "fail"),
    ]
    assert [row["design"] for row in pareto_front(rows)] == ["accurate", "tied", "small", "frugal"]


def test_screening_spares_the_more_accurate_and_the_near():
    small = {"design": "a", "accuracy": 0.8, "clock_mhz": 9, "synthesised_area_um2": 100}
    large = small | {"synthesised_area_um2": 300}
    assert outclassed_by(large, [small, large], 2) == small
    assert outclassed_by(large, [small], 4) is None
    assert outclassed_by(large | {"accuracy": 0.81}, [small], 2) is None
    assert outclassed_by(large | {"clock_mhz": 20}, [small], 2) is None


@pytest.mark.parametrize("densest", [0.2, 0.46, 0.8, 0.98])
def test_bisection_finds_the_densest_die_that_passes(densest):
    tried = []
    while share := next_utilisation(tried):
        tried.append({"utilisation": share, "status": "pass" if share <= densest else "fail"})
    assert max(row["utilisation"] for row in tried if row["status"] == "pass") == densest
    assert len(tried) <= 6


def test_a_failure_of_the_machine_says_nothing_of_the_die():
    assert next_utilisation([{"utilisation": 0.6, "status": "fail", "final": False}]) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("style: [serial]", "names neither designs nor recipes"),
        ("designs: sabinn16\nutilization: [0.5]", "did you mean 'utilisation'"),
        ("designs: sabinn16\nutilisation: [50]", r"utilisation\[0\]: is 50"),
        ("designs: sabinn16\nclock_mhz: [9, 9]", "9 is given twice"),
        ("designs: [nowhere]", "designs: nowhere: no such design"),
        ("recipes: [sabinn8]", "has recipes but no data"),
        ("recipes: [sabinn8]\ndata: nights", "nights is not a folder"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "sweep.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_sweep(tmp_path / "sweep.yaml")
