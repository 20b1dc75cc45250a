"""The compiler: an integer model becomes Verilog."""

from sabinn.rtl.core import TOP, Core
from sabinn.rtl.styles import generate

__all__ = ["TOP", "Core", "generate"]
