"""Which shapes are devices, and which conduct, for KLayout's extractor.

It works cell by cell, but on the shapes alone: it trusts no cell's name, and where shapes from outside change a cell,
it gives that one placement the devices that result.
"""

import klayout.db as db

from sabinn.asic.pdk.assemble import FIRST_METAL_LAYER, METALS
from sabinn.asic.signoff import masks

_DRAWING, _LABEL, _CUT = 20, 5, 44
_METAL_NUMBERS = range(FIRST_METAL_LAYER, FIRST_METAL_LAYER + len(METALS))
LABEL_LAYERS = [(number, _LABEL) for number in _METAL_NUMBERS]
# Taps are extracted as devices, not as wire, or a well would hide a break in the supply that it joins.
WELL_TAP, SUBSTRATE_TAP = "well tap", "substrate tap"


def extract(layout: db.Layout, top: db.Cell) -> tuple[db.LayoutToNetlist, list[str]]:
    """The extractor, which owns the netlist, and the faults of shapes that make no known device."""
    extractor = db.LayoutToNetlist(db.RecursiveShapeIterator(layout, top, []))
    extractor.threads = 1
    faults = []

    def drawn(layer: tuple[int, int]) -> db.Region:
        return extractor.make_polygon_layer(layout.layer(*layer))

    def refuse(what: str, shapes: db.Region) -> None:
        if not shapes.is_empty():
            at = next(shapes.each()).bbox().to_dtype(layout.dbu).center()
            faults.append(f"{what} at ({at.x:.2f}, {at.y:.2f}) µm")

    def find(recogniser: db.DeviceExtractorBase, **layers: db.Region) -> None:
        extractor.extract_devices(recogniser, dict(layers))
        faults.extend(f"a malformed device in {error.cell_name}" for error in recogniser.each_error())

    well, diffusion, tap, all_poly = map(drawn, (masks.WELL, masks.DIFFUSION, masks.TAP, masks.POLY))
    n_type, p_type, high_vt, low_vt = map(drawn, (masks.N_IMPLANT, masks.P_IMPLANT, masks.HIGH_VT, masks.LOW_VT))
    n_active, p_active = diffusion - well, diffusion & well
    well_tap, substrate_tap, substrate = tap & well, tap - well, extractor.make_layer()
    for what, shapes, own, other in (
        ("n-diffusion", n_active, n_type, p_type),
        ("p-diffusion", p_active, p_type, n_type),
        ("a well tap", well_tap, n_type, p_type),
        ("a substrate tap", substrate_tap, p_type, n_type),
    ):
        refuse(f"{what} lacks its implant", shapes - own)
        refuse(f"{what} has the opposite implant", shapes & other)
    n_gate, p_gate = n_active & all_poly, p_active & all_poly
    n_ends, p_ends = n_active - all_poly, p_active - all_poly
    p_high = p_gate & high_vt
    refuse("poly crosses a tap", tap & all_poly)
    refuse("a gate has both threshold implants", p_high & low_vt)
    refuse("diffusion lies under thick oxide", diffusion & drawn(masks.THICK_OXIDE))
    refuse("a deep well, which no standard cell has, lies", drawn(masks.DEEP_WELL))

    marked = drawn(masks.RESISTOR)
    poly, resistor = all_poly - marked, all_poly & marked
    for model, gate, ends, body in (
        ("nfet", n_gate - low_vt, n_ends, substrate),
        ("nfet_lvt", n_gate & low_vt, n_ends, substrate),
        ("pfet", p_gate - high_vt - low_vt, p_ends, well),
        ("pfet_lvt", p_gate & low_vt, p_ends, well),
        ("pfet_hvt", p_high, p_ends, well),
    ):
        if not gate.is_empty():
            # The body is named only as a terminal: as an input, a well would tie a whole row into one cluster.
            find(db.DeviceExtractorMOS4Transistor(model), SD=ends, G=gate, tG=poly, W=substrate, tB=body)
    if not resistor.is_empty():
        find(db.DeviceExtractorResistor("resistor", 1), R=resistor, C=poly)
    for model, junction, anode, cathode in (
        ("diode", n_ends & drawn(masks.DIODE), substrate, n_ends),
        (WELL_TAP, well_tap, well, well_tap),
        (SUBSTRATE_TAP, substrate_tap, substrate, substrate_tap),
    ):
        if not junction.is_empty():
            find(db.DeviceExtractorDiode(model), P=junction, N=junction, tA=anode, tC=cathode)

    contact = drawn(masks.CONTACT)
    # A contact reaches poly only where the nitride above the poly is cut.
    poly_contact = contact & drawn(masks.NITRIDE_CUT)
    metals = [drawn((number, _DRAWING)) for number in _METAL_NUMBERS]
    cuts = [drawn((number, _CUT)) for number in _METAL_NUMBERS[:-1]]
    silicon = (n_ends, p_ends, well_tap, substrate_tap)
    for conductor in (well, poly, contact, poly_contact, *silicon, *metals, *cuts):
        extractor.connect(conductor)
    touching = [(poly, poly_contact), (poly_contact, metals[0]), (contact, metals[0])]
    touching += [(n_ends, substrate_tap), (p_ends, well_tap), *((below, contact) for below in silicon)]
    for first, second in (*touching, *zip(metals, cuts, strict=False), *zip(cuts, metals[1:], strict=True)):
        extractor.connect(first, second)
    for metal, layer in zip(metals, LABEL_LAYERS, strict=True):
        extractor.connect(metal, extractor.make_text_layer(layout.layer(*layer)))
    extractor.connect_global(substrate, "substrate")
    extractor.extract_netlist()
    return extractor, faults
