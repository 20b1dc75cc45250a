# FORWARD
from sabinn.quantisation.qat.backend import load_tensorflow

__all__ = ["load_tensorflow"]
