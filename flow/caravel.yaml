# The flow's settings for a Caravel submission, which has two layouts: the macro, and the wrapper around it.
# The macro's settings override those in librelane.yaml.
both:
  CLOCK_PORT: wb_clk_i
  CLOCK_PERIOD: 25
  MAX_TRANSITION_CONSTRAINT: 1.5

macro:
  RT_MAX_LAYER: met4
  VDD_NETS: [vccd1]
  GND_NETS: [vssd1]
  # The wrapper has no cells, so the macro buffers its ports, and has antenna diodes on its inputs.
  DESIGN_REPAIR_BUFFER_INPUT_PORTS: true
  DESIGN_REPAIR_BUFFER_OUTPUT_PORTS: true
  DIODE_ON_PORTS: in
  DESIGN_REPAIR_MAX_SLEW_PCT: 30
  GRT_DESIGN_REPAIR_MAX_SLEW_PCT: 30
  # Wire delays are overestimated before routing, so hold slack looks better than it will be.
  PL_RESIZER_HOLD_SLACK_MARGIN: 0.2
  GRT_RESIZER_HOLD_SLACK_MARGIN: 0.15
  PL_RESIZER_HOLD_MAX_BUFFER_PCT: 100
  GRT_RESIZER_HOLD_MAX_BUFFER_PCT: 100

wrapper_steps:
  - OpenROAD.Floorplan
  - Odb.ManualMacroPlacement
  - OpenROAD.GeneratePDN
  - Odb.ApplyDEFTemplate
  - OpenROAD.GlobalRouting
  - OpenROAD.DetailedRouting
  - OpenROAD.CheckAntennas
  - OpenROAD.RCX
  - Sabinn.STAPostPNR
  - KLayout.StreamOut

# The die, the rings and the supplies are Caravel's, and must not change.
wrapper:
  FP_SIZING: absolute
  DIE_AREA: [0, 0, 2920, 3520]
  FP_DEF_TEMPLATE: dir::template.def
  VDD_NETS: [vccd1, vccd2, vdda1, vdda2]
  GND_NETS: [vssd1, vssd2, vssa1, vssa2]
  PDN_MACRO_CONNECTIONS: [mprj vccd1 vssd1 vccd1 vssd1]
  PDN_ENABLE_RAILS: false
  PDN_CORE_RING: true
  PDN_CORE_RING_VWIDTH: 3.1
  PDN_CORE_RING_HWIDTH: 3.1
  PDN_CORE_RING_VSPACING: 1.7
  PDN_CORE_RING_HSPACING: 1.7
  PDN_CORE_RING_VOFFSET: 12.45
  PDN_CORE_RING_HOFFSET: 12.45
  PDN_VWIDTH: 3.1
  PDN_HWIDTH: 3.1
  PDN_VSPACING: 15.5
  PDN_HSPACING: 15.5
  PDN_VPITCH: 180
  PDN_HPITCH: 180
  PDN_VOFFSET: 5
  PDN_HOFFSET: 5
  PRIMARY_GDSII_STREAMOUT_TOOL: klayout
  # The macro's GDS holds the library's own cells; by default they would be stored again under other names.
  KLAYOUT_CONFLICT_RESOLUTION: SkipNewCell
  # On met1, the resistance of a wire across the die would break the slew limit.
  RT_MIN_LAYER: met2
  RT_CLOCK_MIN_LAYER: met2
  # met4 is twice as thick as met2, so a wire from a far pad would break the antenna rule there.
  RT_MAX_LAYER: met3
  # The wrapper has no supply rails for diodes.
  DRT_ANTENNA_REPAIR_ITERS: 0
  GRT_LAYER_ADJUSTMENTS: [0.99, 0, 0, 0, 0, 0]

# ChipFoundry's template runs the Classic flow. These turn off its steps that need standard cells in the wrapper.
classic_wrapper:
  SYNTH_ELABORATE_ONLY: true
  RUN_CTS: false
  RUN_TAP_ENDCAP_INSERTION: false
  RUN_FILL_INSERTION: false
  RUN_POST_GPL_DESIGN_REPAIR: false
  RUN_POST_CTS_RESIZER_TIMING: false
  RUN_ANTENNA_REPAIR: false
  RUN_IRDROP_REPORT: false
  DESIGN_REPAIR_BUFFER_INPUT_PORTS: false
  MAGIC_ZEROIZE_ORIGIN: false
  MAGIC_DEF_LABELS: false
