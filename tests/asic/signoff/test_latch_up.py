"""Tests that the latch-up check passes a real layout, and measures diffusion that is planted too far from a tap."""

import re

import klayout.db as db
import pytest

from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.pdk import layers
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.latch_up import check_latch_up

TOP = "sabinn_core"
TAP_CELL = f"{PREFIX}tapvpwrvgnd_1"


@pytest.fixture
def layout(built):
    return read_gds(built / "gds" / f"{TOP}.gds")


def check_edited(layout, folder):
    layout.write(str(folder / "edited.gds"))
    return check_latch_up(folder / "edited.gds", TOP)


def draw(layout, box, *masks):
    for layer in masks:
        layout.cell(TOP).shapes(layout.layer(*layer)).insert(box)


def draw_tap(layout, x, implant):
    """Draw a contacted tap, far above the core."""
    draw(layout, db.DBox(0.17, 0.17).moved(x, 500), layers.TAP, layers.CONTACT, layers.LOCAL_INTERCONNECT, implant)


def test_a_real_layout_passes(layout, tmp_path):
    check = check_edited(layout, tmp_path)
    assert check.status == "pass"
    assert [5 < float(figure) < 15 for figure in re.findall(r"(\d+\.\d+) µm", check.evidence)] == [True, True]


@pytest.mark.parametrize(("distance", "status"), [(14.9, "pass"), (15.1, "fail"), (26, "fail")])
@pytest.mark.parametrize("in_well", [False, True])
def test_the_far_end_of_diffusion_counts(layout, tmp_path, in_well, distance, status):
    draw_tap(layout, 0, layers.N_IMPLANT if in_well else layers.P_IMPLANT)
    draw(layout, db.DBox(1, 499.9, distance, 500.1), layers.DIFFUSION)
    if in_well:
        draw(layout, db.DBox(-1, 499, 30, 501), layers.NWELL)
    check = check_edited(layout, tmp_path)
    assert check.status == status
    assert pytest.approx(distance, abs=0.021) in [float(x) for x in re.findall(r"(\d+\.\d+) µm", check.evidence)]
    assert status == "pass" or ("LU.3" if in_well else "LU.2") in check.evidence


def test_the_middle_of_diffusion_between_two_taps_counts(layout, tmp_path):
    draw_tap(layout, 0, layers.P_IMPLANT)
    draw_tap(layout, 52, layers.P_IMPLANT)
    draw(layout, db.DBox(1, 499.9, 45, 500.1), layers.DIFFUSION)
    check = check_edited(layout, tmp_path)
    assert check.status == "fail"
    assert re.search(r"is (25.99|26.00) µm from a contacted tap of the substrate", check.evidence)


def test_the_tap_of_another_well_does_not_count(layout, tmp_path):
    draw_tap(layout, 0, layers.N_IMPLANT)
    draw(layout, db.DBox(-1, 499, 1, 501), layers.NWELL)
    draw(layout, db.DBox(3, 499, 5, 501), layers.NWELL, layers.DIFFUSION)
    check = check_edited(layout, tmp_path)
    assert check.status == "fail"
    assert check.evidence == "diffusion at (4.00, 500.00) µm has no contacted tap of its well (LU.3 allows 15 µm)"


@pytest.mark.parametrize("layer", [layers.TAP, layers.CONTACT, layers.LOCAL_INTERCONNECT])
def test_a_tap_must_be_contacted(layout, tmp_path, layer):
    layout.cell(TAP_CELL).shapes(layout.layer(*layer)).clear()
    check = check_edited(layout, tmp_path)
    assert (check.status, check.evidence.count("has no contacted tap")) == ("fail", 2)


def test_no_diffusion_fails(layout, tmp_path):
    layout.clear_layer(layout.layer(*layers.DIFFUSION))
    check = check_edited(layout, tmp_path)
    assert (check.status, check.evidence) == ("fail", f"{TOP} has no diffusion, so it has no transistors")


def test_a_damaged_gds_and_a_missing_top_fail(built, tmp_path):
    gds = built / "gds" / f"{TOP}.gds"
    (tmp_path / "cut.gds").write_bytes(gds.read_bytes()[:5000])
    for check, cause in (
        (check_latch_up(tmp_path / "cut.gds", TOP), "cut.gds cannot be read"),
        (check_latch_up(gds, "other"), "has no cell named other"),
    ):
        assert check.status == "fail"
        assert cause in check.evidence
