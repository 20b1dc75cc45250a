"""Layout against netlist, transistor by transistor: kinds, sizes, wires, wells, supplies and pins."""

from sabinn.asic.signoff.transistors.check import check_lvs

__all__ = ["check_lvs"]
