"""Tests that the usable cells can abut without breaking the spacing rule of the nitride cut (npc.2)."""

from itertools import product

import klayout.db as db

from sabinn.asic.measure.geometry import cell_areas, read_gds
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.asic.pdk.layers import NITRIDE_CUT
from sabinn.asic.pdk.views import cell_views

NPC_SPACING_NM = 270
ROW_HEIGHT_UM = 2.72


def violating_pairs(names):
    """Return the (left, right) pairs of cells that break the rule when they abut, mirrored or not."""
    library = read_gds(next((cell_views() / "gds").glob("*.gds")))
    areas = cell_areas()
    shapes = []
    for name in names:
        region = db.Region(library.cell(name).begin_shapes_rec(library.layer(*NITRIDE_CUT))).merged()
        width = round(1000 * areas[name] / ROW_HEIGHT_UM)
        mirrored = region.transformed(db.Trans(db.Trans.M90, width, 0))
        shapes += [(name, region, width), (name, mirrored, width)]
    return {
        (left, right)
        for (left, first, width), (right, second, _) in product(shapes, repeat=2)
        if not (first + second.moved(width, 0)).merged().space_check(NPC_SPACING_NM).is_empty()
    }


def test_any_two_usable_cells_may_abut():
    assert violating_pairs([f"{PREFIX}conb_1", f"{PREFIX}o21ai_0"])
    assert violating_pairs(cell_classes()) == set()
