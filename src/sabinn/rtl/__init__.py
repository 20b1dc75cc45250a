"""An integer model becomes Verilog."""

from sabinn.rtl.core import Core
from sabinn.rtl.options import Options
from sabinn.rtl.ports import TOP
from sabinn.rtl.styles import candidates, estimated_area

__all__ = ["TOP", "Core", "Options", "candidates", "estimated_area"]
