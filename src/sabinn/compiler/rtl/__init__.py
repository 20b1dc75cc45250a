"""An integer model becomes Verilog."""

from sabinn.compiler.rtl.core import Core
from sabinn.compiler.rtl.options import Options
from sabinn.compiler.rtl.ports import TOP
from sabinn.compiler.rtl.styles import candidates, estimated_area

__all__ = ["TOP", "Core", "Options", "candidates", "estimated_area"]
