"""A floating-point graph as the integer model of least area that stays within an allowed loss.

`preparation` simplifies the graph, and `study` runs it on the rows. `lowering` makes a model for any choice of widths,
`area` prices it, `risk` says how much of the allowed loss it uses, and `search` chooses.
"""

from sabinn.quantisation.ptq.search import Quantised, quantise
from sabinn.quantisation.ptq.study import Terms

__all__ = ["Quantised", "Terms", "quantise"]
