# FORWARD
from sabinn.util.paths import portable

__all__ = ["portable"]
