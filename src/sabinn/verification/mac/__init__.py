"""The proof of a folded engine, cut at its units and its activation.

No data steers the engine, so its `control` is run as it stands. With that known in every cycle, each data word is a
`linear` form of the stored words, whose `history` shows what they hold, and `units` which values each sum adds up, with
which weights. `dataflow` compares those with the model. What is not linear is proved in `lemmas`, once for each layer.

Nets are found by their names, but nothing is assumed of them: a wrong name makes the proof fail, never pass.
"""

from sabinn.verification.mac.dataflow import prove

__all__ = ["prove"]
