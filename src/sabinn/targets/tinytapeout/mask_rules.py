"""The shuttle's rules that concern the GDS alone."""

import klayout.db as kdb

from sabinn.asic.flow.floorplan import Outline
from sabinn.targets.tinytapeout.faults import verdict
from sabinn.targets.tinytapeout.layers import LAYERS, METALS, Layer, own_region, region
from sabinn.util.checks import Check

_FORBIDDEN = {layer for name, layer in LAYERS.items() if name.startswith("met5.")}
_URPM_SPACING_UM = 0.7


def _layers(cell: kdb.Cell) -> set[Layer]:
    return {(info.layer, info.datatype) for info in cell.layout().layer_infos()}


def _where(cell: kdb.Cell, box: kdb.Box) -> str:
    middle = box.to_dtype(cell.layout().dbu).center()
    return f"at ({middle.x:.2f}, {middle.y:.2f}) µm"


def check_pin_metal(cell: kdb.Cell) -> Check:
    bare = {
        f"{name}.{use}": region(cell, f"{name}.{use}") - region(cell, f"{name}.drawing")
        for name in ("nwell", "poly", *METALS)
        for use in ("pin", "label")
    }
    faults = (
        f"{name} has nothing drawn under it {_where(cell, shape.bbox())}"
        for name, shapes in bare.items()
        for shape in shapes.each()
    )
    return verdict(faults, "every pin shape lies on its drawn layer")


def _is_empty(shape: kdb.Shape) -> bool:
    return not shape.is_text() and (shape.area() == 0 or (shape.is_path() and len(set(shape.each_point())) < 2))


def check_zero_area(cell: kdb.Cell) -> Check:
    layout = cell.layout()
    faults = (
        f"{part.name} has a shape of no area or length on {layout.get_info(index)}"
        for part in layout.each_cell()
        for index in layout.layer_indexes()
        for shape in part.shapes(index).each()
        if _is_empty(shape)
    )
    return verdict(faults, f"every shape of the {layout.cells()} cells has an area")


def check_urpm(cell: kdb.Cell) -> Check:
    implant, spacing = region(cell, "urpm.drawing"), round(_URPM_SPACING_UM / cell.layout().dbu)
    near = region(cell, "nwell.drawing").separation_check(implant, spacing)
    faults = (f"urpm is within {_URPM_SPACING_UM} µm of an nwell {_where(cell, pair.bbox())}" for pair in near.each())
    return verdict(faults, f"{implant.count()} urpm shapes, none within {_URPM_SPACING_UM} µm of an nwell")


def check_top_cell(cell: kdb.Cell) -> Check:
    tops, layers = sorted(top.name for top in cell.layout().top_cells()), _layers(cell)
    faults = [f"{number}/{kind} is met5, which belongs to the chip" for number, kind in sorted(layers & _FORBIDDEN)]
    if tops != [cell.name]:
        faults.append(f"the top cells are {', '.join(tops)}, and not {cell.name} alone")
    if LAYERS["prBoundary.boundary"] not in layers:
        faults.append("there is no boundary layer")
    return verdict(faults, f"{cell.name} is the one top cell, with a boundary and without met5")


def check_boundary(cell: kdb.Cell, tile: Outline) -> Check:
    die, size = kdb.DBox(*tile.die).to_itype(cell.layout().dbu), "{:g} × {:g} µm".format(*tile.die[2:])
    faults = []
    if not (own_region(cell, "prBoundary.boundary") ^ kdb.Region(die)).is_empty():
        faults.append(f"the boundary is not the {size} of {tile.name}")
    if not cell.bbox().inside(die):
        faults.append(f"shapes reach over {cell.dbbox()} µm, which is outside {tile.name}")
    return verdict(faults, f"the boundary is the {size} of {tile.name}, and nothing lies outside")


def check_layers(cell: kdb.Cell) -> Check:
    """Stricter than the shuttle, which also allows layers that no digital tile has."""
    layers = _layers(cell)
    strange = sorted(layers - set(LAYERS.values()))
    faults = (f"{number}/{kind} is no layer of the standard cells or their wires" for number, kind in strange)
    return verdict(faults, f"all {len(layers)} layers are allowed")


def check_cell_names(cell: kdb.Cell) -> Check:
    names = [part.name for part in cell.layout().each_cell()]
    faults = (f"the cell {name} has # or / in its name" for name in names if {"#", "/"} & set(name))
    return verdict(faults, f"none of {len(names)} cell names has # or /")
