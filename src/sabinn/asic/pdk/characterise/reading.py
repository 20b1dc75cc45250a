# FORWARD
from sabinn.asic.pdk.liberty import Group, read_cells

__all__ = ["Group", "read_cells"]
