# The flow that hardens a synthesised netlist. The steps named Sabinn are in asic/flow/plugin. The product judges the
# metrics itself, so the engine's Checker steps, which let a missing metric pass, are left out.
survey:
  - OpenROAD.Floorplan
  - Sabinn.Survey

preparing:
  - OpenROAD.Floorplan
  - OpenROAD.TapEndcapInsertion
  - OpenROAD.GeneratePDN

free_pins:
  - OpenROAD.GlobalPlacementSkipIO
  - OpenROAD.IOPlacement

# In their place on an outline.
fixed_pins:
  - Odb.ApplyDEFTemplate

placing:
  - OpenROAD.GlobalPlacement
  - Sabinn.Buffers
  - Sabinn.ClockTree

own_router:
  - Sabinn.Annealing
  - Sabinn.Routing

# In their place where there is no C++ compiler.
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
  # Two tracks. At OpenLane 2's own 3 µm, the pins do not fit around a small die.
  IO_PIN_MIN_DISTANCE: 0.92
  PL_ROUTABILITY_DRIVEN: false
  PL_TIMING_DRIVEN: false
  DESIGN_REPAIR_BUFFER_INPUT_PORTS: false
  DESIGN_REPAIR_BUFFER_OUTPUT_PORTS: false
  # Per µm, in pF and kΩ. The LEF's capacitance leaves out coupling; with it alone, repaired slews are too slow once routed.
  LAYERS_RC:
    "*":
      met1: {cap: 0.00021, res: 0.0009}
      met2: {cap: 0.00021, res: 0.0009}
      met3: {cap: 0.00021, res: 0.00016}
      met4: {cap: 0.00021, res: 0.00016}
  # Slew and setup are worst in the slow corner, hold in the fast one.
  RSZ_CORNERS: [max_ss_100C_1v60, min_ff_n40C_1v95]
  # The cells' pins take much of met1 and met2, so long wires are sent higher. The detailed router then ends sooner.
  GRT_LAYER_ADJUSTMENTS: [0.99, 0.5, 0.4, 0.1, 0.1, 0]
  # The constraints hold the margin. The pass after global routing adds its own, for the wires' last changes.
  PL_RESIZER_HOLD_SLACK_MARGIN: 0.02
  GRT_RESIZER_HOLD_SLACK_MARGIN: 0.03
  GRT_DESIGN_REPAIR_MAX_SLEW_PCT: 20
  GRT_RESIZER_SETUP_SLACK_MARGIN: 0
  DRT_OPT_ITERS: 24
  # Set here too, so that a full PDK gives the same layout.
  PRIMARY_GDSII_STREAMOUT_TOOL: klayout
  GPL_CELL_PADDING: 0
  DPL_CELL_PADDING: 0
  FILL_CELLS: [sky130_fd_sc_hd__fill_1, sky130_fd_sc_hd__fill_2]
  DECAP_CELLS: [sky130_fd_sc_hd__decap_3, sky130_fd_sc_hd__decap_4, sky130_fd_sc_hd__decap_6, sky130_fd_sc_hd__decap_8]
