# The steps and settings that take a synthesised netlist to a layout. hardening.py joins the lists of steps.
# The steps named Sabinn.* are in src/sabinn/asic/flow/plugin. The flow's Checker steps are left out, because they let a
# missing metric pass; sabinn checks the metrics itself.

# A separate, short run, whose metrics set the size of the die.
trial_placement:
  - OpenROAD.Floorplan
  - Sabinn.TrialPlacement

# The main run is: floorplan, one of the two lists for pins, placement, one of the two routers, and finishing.
floorplan:
  - OpenROAD.Floorplan
  - OpenROAD.TapEndcapInsertion
  - OpenROAD.GeneratePDN

free_pins:
  - OpenROAD.GlobalPlacementSkipIO
  - OpenROAD.IOPlacement

# Replaces free_pins on a fixed outline.
fixed_pins:
  - Odb.ApplyDEFTemplate

placement:
  - OpenROAD.GlobalPlacement
  - Sabinn.BufferInsertion
  - Sabinn.ClockTree

own_router:
  - Sabinn.DetailedPlacement
  - Sabinn.Routing

# Replaces own_router if there is no C++ compiler.
openroad_router:
  - OpenROAD.DetailedPlacement
  - OpenROAD.GlobalRouting
  - OpenROAD.RepairDesignPostGRT
  - OpenROAD.ResizerTimingPostGRT
  - OpenROAD.RepairAntennas
  - Sabinn.DetailedRouting

finishing:
  - OpenROAD.CheckAntennas
  - OpenROAD.FillInsertion
  - OpenROAD.RCX
  - Sabinn.STAPostPNR
  - KLayout.StreamOut

settings:
  FP_SIZING: absolute
  MAX_TRANSITION_CONSTRAINT: 0.75
  # met5 stays free, so that the core can sit under a chip's own power grid.
  RT_MAX_LAYER: met4
  RT_CLOCK_MIN_LAYER: met1
  PDN_MULTILAYER: false
  IO_PIN_H_LENGTH: 1
  IO_PIN_V_LENGTH: 1
  # Two tracks. At OpenLane 2's default of 3 µm, the pins do not fit around a small die.
  IO_PIN_MIN_DISTANCE: 0.92
  PL_ROUTABILITY_DRIVEN: false
  PL_TIMING_DRIVEN: false
  DESIGN_REPAIR_BUFFER_INPUT_PORTS: false
  DESIGN_REPAIR_BUFFER_OUTPUT_PORTS: false
  # In pF and kΩ per µm. The LEF's capacitance leaves out coupling, so slews repaired with it would fail after routing.
  LAYERS_RC:
    "*":
      met1: {cap: 0.00021, res: 0.0009}
      met2: {cap: 0.00021, res: 0.0009}
      met3: {cap: 0.00021, res: 0.00016}
      met4: {cap: 0.00021, res: 0.00016}
  # Slew and setup are worst in the slow corner, hold in the fast one.
  RSZ_CORNERS: [max_ss_100C_1v60, min_ff_n40C_1v95]
  # Pin access takes much of met1 and met2, so long wires are sent higher. Detailed routing then converges sooner.
  GRT_LAYER_ADJUSTMENTS: [0.99, 0.5, 0.4, 0.1, 0.1, 0]
  # The main hold margin is the clock uncertainty in the constraints. These allow for later changes to the wires.
  PL_RESIZER_HOLD_SLACK_MARGIN: 0.02
  GRT_RESIZER_HOLD_SLACK_MARGIN: 0.03
  GRT_DESIGN_REPAIR_MAX_SLEW_PCT: 20
  GRT_RESIZER_SETUP_SLACK_MARGIN: 0
  DRT_OPT_ITERS: 24
  # A full PDK has other defaults for these, and must give the same layout.
  PRIMARY_GDSII_STREAMOUT_TOOL: klayout
  GPL_CELL_PADDING: 0
  DPL_CELL_PADDING: 0
  FILL_CELLS: [sky130_fd_sc_hd__fill_1, sky130_fd_sc_hd__fill_2]
  DECAP_CELLS: [sky130_fd_sc_hd__decap_3, sky130_fd_sc_hd__decap_4, sky130_fd_sc_hd__decap_6, sky130_fd_sc_hd__decap_8]
