# FORWARD
from sabinn.util.tables import read_table

__all__ = ["read_table"]
