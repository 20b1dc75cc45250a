# FORWARD
from sabinn.papers.apnea_mlp.study import Sabinn

__all__ = ["Sabinn"]
