# src/config.json, for Tiny Tapeout's own hardening flow, which adds the die, the pins and the supplies.
CLOCK_PORT: clk
# Raise this only if the placer asks for it: a dense placement takes long to route.
PL_TARGET_DENSITY_PCT: 68
DESIGN_REPAIR_MAX_SLEW_PCT: 35
PL_RESIZER_HOLD_SLACK_MARGIN: 0.1
GRT_RESIZER_HOLD_SLACK_MARGIN: 0.05
RUN_LINTER: true
RUN_CTS: true
RUN_KLAYOUT_DRC: false
RUN_KLAYOUT_XOR: false
DESIGN_REPAIR_BUFFER_OUTPUT_PORTS: false
GRT_ALLOW_CONGESTION: true
FP_SIZING: absolute
TOP_MARGIN_MULT: 1
BOTTOM_MARGIN_MULT: 1
LEFT_MARGIN_MULT: 6
RIGHT_MARGIN_MULT: 6
PDN_VPITCH: 38.87
PDN_MULTILAYER: false
MAGIC_DEF_LABELS: false
MAGIC_WRITE_LEF_PINONLY: true
