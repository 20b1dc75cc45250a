"""This target makes a submission for ChipFoundry's Caravel harness: a Wishbone peripheral inside the fixed wrapper.

`submission` runs the steps in order:

1. `peripheral` assigns the block's register map and pins to Caravel's addresses and pads, using the facts in `harness`
   and `pad_modes`.
2. `sources` generates the RTL, the cocotb tests, the firmware and the datasheet; `project` the tools' configurations.
3. `macro` hardens the peripheral, and `wrapper` routes user_project_wrapper around it.
4. `signoff` runs the checks: `simulation`, `wrapper_checks`, `pad_rules` and ChipFoundry's `precheck`.
5. `report` writes the report and the verdict.
"""
