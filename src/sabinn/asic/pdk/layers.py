"""This module names the GDS layers of sky130A. Each is a pair of a layer number and a datatype."""

GdsLayer = tuple[int, int]

_DRAWING = 20
_LABEL = 5
_CUT = 44

NWELL = (64, _DRAWING)
NWELL_LABEL = (64, _LABEL)
SUBSTRATE_LABEL = (64, 59)
DEEP_NWELL = (64, 18)
DIFFUSION = (65, _DRAWING)
TAP = (65, 44)
POLY = (66, _DRAWING)
CONTACT = (66, _CUT)
NITRIDE_CUT = (95, _DRAWING)
THICK_OXIDE = (75, _DRAWING)
N_IMPLANT = (93, 44)
P_IMPLANT = (94, _DRAWING)
HIGH_VT = (78, 44)
LOW_VT = (125, 44)

# Markers, which are not masks.
POLY_RESISTOR = (66, 15)
DIODE = (81, 23)
CELL_BOUNDARY = (81, 4)

# The routing layers from the bottom up, and the vias between them. Their layer numbers are consecutive.
METALS = ("li1", "met1", "met2", "met3", "met4", "met5")
VIAS = ("mcon", "via", "via2", "via3", "via4")
FIRST_METAL_LAYER = 67
METAL_LAYERS = tuple((FIRST_METAL_LAYER + level, _DRAWING) for level in range(len(METALS)))
METAL_LABELS = tuple((FIRST_METAL_LAYER + level, _LABEL) for level in range(len(METALS)))
VIA_LAYERS = tuple((FIRST_METAL_LAYER + level, _CUT) for level in range(len(VIAS)))
LOCAL_INTERCONNECT = METAL_LAYERS[0]
