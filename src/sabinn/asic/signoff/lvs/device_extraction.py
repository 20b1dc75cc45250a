"""This module tells KLayout's extractor which shapes form devices, and which conduct.

The extractor works hierarchically, but on the shapes alone. It trusts no cell's name, and where shapes from outside
change a cell, it gives that one instance the devices that result.
"""

import klayout.db as db

from sabinn.asic.pdk import layers
from sabinn.asic.pdk.layers import GdsLayer

# Taps are extracted as devices, not as wire, or a well would hide an open in the supply that it is tied to.
WELL_TAP = "well tap"
SUBSTRATE_TAP = "substrate tap"


class DeviceExtraction:
    """The result of extracting one cell. `netlist` is valid only while this object lives.

    `errors` describes the shapes that form no known device.
    """

    def __init__(self, layout: db.Layout, top: db.Cell) -> None:
        self.errors: list[str] = []
        self._layout = layout
        self._extractor = db.LayoutToNetlist(db.RecursiveShapeIterator(layout, top, []))
        self._extractor.threads = 1
        self._masks: dict[GdsLayer, db.Region] = {}

        self._well = self._mask(layers.NWELL)
        self._substrate = self._extractor.make_layer()
        self._n_active = self._mask(layers.DIFFUSION) - self._well
        self._p_active = self._mask(layers.DIFFUSION) & self._well
        self._well_tap = self._mask(layers.TAP) & self._well
        self._substrate_tap = self._mask(layers.TAP) - self._well
        all_poly = self._mask(layers.POLY)
        self._poly_wire = all_poly - self._mask(layers.POLY_RESISTOR)
        self._n_gate = self._n_active & all_poly
        self._p_gate = self._p_active & all_poly
        self._p_high_vt_gate = self._p_gate & self._mask(layers.HIGH_VT)
        self._n_source_drain = self._n_active - all_poly
        self._p_source_drain = self._p_active - all_poly

        self._check_masks()
        self._extract_transistors()
        self._extract_passive_devices()
        self._connect_conductors()
        self._extractor.extract_netlist()
        self.netlist = self._extractor.netlist()

    def _mask(self, layer: GdsLayer) -> db.Region:
        if layer not in self._masks:
            self._masks[layer] = self._extractor.make_polygon_layer(self._layout.layer(*layer))
        return self._masks[layer]

    def _forbid(self, description: str, shapes: db.Region) -> None:
        """Record an error, with the position of the first shape, unless `shapes` is empty."""
        if not shapes.is_empty():
            centre = next(shapes.each()).bbox().to_dtype(self._layout.dbu).center()
            self.errors.append(f"{description} at ({centre.x:.2f}, {centre.y:.2f}) µm")

    def _extract(self, recogniser: db.DeviceExtractorBase, **regions: db.Region) -> None:
        self._extractor.extract_devices(recogniser, dict(regions))
        self.errors += [f"a malformed device in {error.cell_name}" for error in recogniser.each_error()]

    def _check_masks(self) -> None:
        """Look for the combinations of masks that would make a device other than the one that is extracted."""
        n_implant = self._mask(layers.N_IMPLANT)
        p_implant = self._mask(layers.P_IMPLANT)
        for name, shapes, own_implant, opposite_implant in (
            ("n-diffusion", self._n_active, n_implant, p_implant),
            ("p-diffusion", self._p_active, p_implant, n_implant),
            ("a well tap", self._well_tap, n_implant, p_implant),
            ("a substrate tap", self._substrate_tap, p_implant, n_implant),
        ):
            self._forbid(f"{name} lacks its implant", shapes - own_implant)
            self._forbid(f"{name} has the opposite implant", shapes & opposite_implant)
        self._forbid("poly crosses a tap", self._mask(layers.TAP) & self._mask(layers.POLY))
        self._forbid("a gate has both threshold implants", self._p_high_vt_gate & self._mask(layers.LOW_VT))
        self._forbid("diffusion is under thick oxide", self._mask(layers.DIFFUSION) & self._mask(layers.THICK_OXIDE))
        self._forbid("a deep n-well, which no standard cell has, is", self._mask(layers.DEEP_NWELL))

    def _extract_transistors(self) -> None:
        high_vt = self._mask(layers.HIGH_VT)
        low_vt = self._mask(layers.LOW_VT)
        for model, gate, source_drain, body in (
            ("nfet", self._n_gate - low_vt, self._n_source_drain, self._substrate),
            ("nfet_lvt", self._n_gate & low_vt, self._n_source_drain, self._substrate),
            ("pfet", self._p_gate - high_vt - low_vt, self._p_source_drain, self._well),
            ("pfet_lvt", self._p_gate & low_vt, self._p_source_drain, self._well),
            ("pfet_hvt", self._p_high_vt_gate, self._p_source_drain, self._well),
        ):
            if not gate.is_empty():
                recogniser = db.DeviceExtractorMOS4Transistor(model)
                # The body is given only as a terminal (tB): as an input (W), a well would make a row one cluster.
                self._extract(recogniser, SD=source_drain, G=gate, tG=self._poly_wire, W=self._substrate, tB=body)

    def _extract_passive_devices(self) -> None:
        """Extract the poly resistors, the antenna diodes and the taps."""
        resistor = self._mask(layers.POLY) & self._mask(layers.POLY_RESISTOR)
        if not resistor.is_empty():
            self._extract(db.DeviceExtractorResistor("resistor", 1), R=resistor, C=self._poly_wire)
        for model, junction, anode, cathode in (
            ("diode", self._n_source_drain & self._mask(layers.DIODE), self._substrate, self._n_source_drain),
            (WELL_TAP, self._well_tap, self._well, self._well_tap),
            (SUBSTRATE_TAP, self._substrate_tap, self._substrate, self._substrate_tap),
        ):
            if not junction.is_empty():
                self._extract(db.DeviceExtractorDiode(model), P=junction, N=junction, tA=anode, tC=cathode)

    def _connect_conductors(self) -> None:
        extractor = self._extractor
        contact = self._mask(layers.CONTACT)
        # A contact reaches poly only where the nitride above the poly is cut.
        poly_contact = contact & self._mask(layers.NITRIDE_CUT)
        metals = [self._mask(layer) for layer in layers.METAL_LAYERS]
        vias = [self._mask(layer) for layer in layers.VIA_LAYERS]
        diffusions = (self._n_source_drain, self._p_source_drain, self._well_tap, self._substrate_tap)
        for conductor in (self._well, self._poly_wire, contact, poly_contact, *diffusions, *metals, *vias):
            extractor.connect(conductor)

        extractor.connect(self._poly_wire, poly_contact)
        extractor.connect(poly_contact, metals[0])
        extractor.connect(contact, metals[0])
        # A tap may abut a source.
        extractor.connect(self._n_source_drain, self._substrate_tap)
        extractor.connect(self._p_source_drain, self._well_tap)
        for diffusion in diffusions:
            extractor.connect(diffusion, contact)
        for below, via, above in zip(metals[:-1], vias, metals[1:], strict=True):
            extractor.connect(below, via)
            extractor.connect(via, above)
        for metal, label_layer in zip(metals, layers.METAL_LABELS, strict=True):
            extractor.connect(metal, extractor.make_text_layer(self._layout.layer(*label_layer)))
        extractor.connect_global(self._substrate, "substrate")
