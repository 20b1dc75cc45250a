# FORWARD
from sabinn.util.tables import FloatArray, Table

__all__ = ["FloatArray", "Table"]
