"""The compiler: an integer model becomes Verilog."""

from sabinn.rtl.core import TOP, Core
from sabinn.rtl.styles import candidates, estimated_area

__all__ = ["TOP", "Core", "candidates", "estimated_area"]
