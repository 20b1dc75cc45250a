# FORWARD
from sabinn.asic.flow.synthesis import RECIPES

__all__ = ["RECIPES"]
