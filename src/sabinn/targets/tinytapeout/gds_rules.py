"""Checks the shuttle's rules that concern the GDS alone. Each function takes the tile's top cell."""

import klayout.db as kdb

from sabinn.asic.flow.floorplan import Outline
from sabinn.pipeline.checks import check_from_violations
from sabinn.targets.tinytapeout.layers import LAYERS, METALS, GdsLayer, flat_region, own_region
from sabinn.util.checks import Check

_MET5_LAYERS = {layer for name, layer in LAYERS.items() if name.startswith("met5.")}
_URPM_SPACING_UM = 0.7


def _used_layers(cell: kdb.Cell) -> set[GdsLayer]:
    return {(info.layer, info.datatype) for info in cell.layout().layer_infos()}


def _position(cell: kdb.Cell, box: kdb.Box) -> str:
    centre = box.to_dtype(cell.layout().dbu).center()
    return f"({centre.x:.2f}, {centre.y:.2f}) µm"


def check_pin_metal(cell: kdb.Cell) -> Check:
    """Check that drawn shapes cover every shape on a pin or label layer."""
    violations = []
    for conductor in ("nwell", "poly", *METALS):
        for layer in (f"{conductor}.pin", f"{conductor}.label"):
            uncovered = flat_region(cell, layer) - flat_region(cell, f"{conductor}.drawing")
            for shape in uncovered.each():
                violations.append(f"{layer} has nothing drawn under it at {_position(cell, shape.bbox())}")
    return check_from_violations(violations, "every pin shape is covered by its drawn layer")


def _is_degenerate(shape: kdb.Shape) -> bool:
    if shape.is_text():
        return False
    is_one_point_path = shape.is_path() and len(set(shape.each_point())) < 2
    return is_one_point_path or shape.area() == 0


def check_zero_area(cell: kdb.Cell) -> Check:
    """Check that no shape has zero area, and no path zero length."""
    layout = cell.layout()
    violations = []
    for subcell in layout.each_cell():
        for index in layout.layer_indexes():
            for shape in subcell.shapes(index).each():
                if _is_degenerate(shape):
                    violations.append(f"{subcell.name} has a shape of no area or length on {layout.get_info(index)}")
    return check_from_violations(violations, f"every shape of the {layout.cells()} cells has an area")


def check_urpm(cell: kdb.Cell) -> Check:
    """Check the spacing between the resistor implant `urpm` and the n-wells."""
    implant = flat_region(cell, "urpm.drawing")
    spacing = round(_URPM_SPACING_UM / cell.layout().dbu)
    too_close = flat_region(cell, "nwell.drawing").separation_check(implant, spacing)
    limit = f"within {_URPM_SPACING_UM} µm of an nwell"
    violations = [f"urpm is {limit} at {_position(cell, edges.bbox())}" for edges in too_close.each()]
    return check_from_violations(violations, f"{implant.count()} urpm shapes, none {limit}")


def check_top_cell(cell: kdb.Cell) -> Check:
    """Check that the cell is the only top cell, has a boundary, and leaves met5 to the shuttle's power grid."""
    layers = _used_layers(cell)
    violations = [
        f"{number}/{datatype} is met5, which belongs to the chip" for number, datatype in sorted(layers & _MET5_LAYERS)
    ]
    top_cells = sorted(top.name for top in cell.layout().top_cells())
    if top_cells != [cell.name]:
        violations.append(f"the top cells are {', '.join(top_cells)}, and not {cell.name} alone")
    if LAYERS["prBoundary.boundary"] not in layers:
        violations.append("there is no boundary layer")
    return check_from_violations(violations, f"{cell.name} is the one top cell, with a boundary and without met5")


def check_boundary(cell: kdb.Cell, tile: Outline) -> Check:
    """Check that the boundary equals the tile's die, and encloses every shape."""
    die = kdb.DBox(*tile.die).to_itype(cell.layout().dbu)
    _, _, width, height = tile.die
    size = f"the {width:g} × {height:g} µm of {tile.name}"
    violations = []
    if not (own_region(cell, "prBoundary.boundary") ^ kdb.Region(die)).is_empty():
        violations.append(f"the boundary is not {size}")
    if not cell.bbox().inside(die):
        violations.append(f"shapes extend over {cell.dbbox()} µm, which is outside {tile.name}")
    return check_from_violations(violations, f"the boundary is {size}, and nothing is outside it")


def check_layers(cell: kdb.Cell) -> Check:
    """Check that only the layers of a digital tile are used. The shuttle itself allows more."""
    layers = _used_layers(cell)
    unknown = sorted(layers - set(LAYERS.values()))
    violations = [
        f"{number}/{datatype} is no layer of the standard cells or their wires" for number, datatype in unknown
    ]
    return check_from_violations(violations, f"all {len(layers)} layers are allowed")


def check_cell_names(cell: kdb.Cell) -> Check:
    """Check that no cell's name has a character that the shuttle forbids."""
    names = [subcell.name for subcell in cell.layout().each_cell()]
    violations = [f"the cell {name} has # or / in its name" for name in names if "#" in name or "/" in name]
    return check_from_violations(violations, f"none of {len(names)} cell names has # or /")
