"""Does the Verilog compute what the integer model does?"""

from pathlib import Path

TEMPLATES = Path(__file__).parent / "templates"
