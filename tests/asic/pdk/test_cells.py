from itertools import product

import klayout.db as db

from sabinn.asic.measure.geometry import cell_areas, read_gds
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.asic.pdk.views import cell_views

NPC_LAYER, NPC_SPACING_NM, ROW_HEIGHT_UM = (95, 20), 270, 2.72


def clashing_neighbours(names):
    library, areas, shapes = read_gds(next((cell_views() / "gds").glob("*.gds"))), cell_areas(), []
    for name in names:
        region = db.Region(library.cell(name).begin_shapes_rec(library.layer(*NPC_LAYER))).merged()
        width = round(1000 * areas[name] / ROW_HEIGHT_UM)
        shapes += [(name, region, width), (name, region.transformed(db.Trans(db.Trans.M90, width, 0)), width)]
    return {
        (left, right)
        for (left, first, width), (right, second, _) in product(shapes, repeat=2)
        if not (first + second.moved(width, 0)).merged().space_check(NPC_SPACING_NM).is_empty()
    }


def test_any_two_usable_cells_may_stand_side_by_side():
    assert clashing_neighbours([f"{PREFIX}conb_1", f"{PREFIX}o21ai_0"])
    assert clashing_neighbours(cell_classes()) == set()
