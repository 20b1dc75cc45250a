"""The RTL back ends, which turn an integer model into a Verilog core.

`styles` holds a generator for each architecture, and `candidates` runs those that `Options` allow. Each gives a `Core`
with its `ports`. The styles are built from these parts:

- `graph` is the intermediate representation of combinational logic, and `verilog` prints it.
- `ranges`, `pruning` and `scores` simplify a network before it is unrolled. `adders` then builds its weighted sums,
  and `activation` its activations.
- `boundary` finds the decision boundary of a network with two inputs.
- `mac` is the MAC engine.
- `cost_model` estimates area, energy and delay for every choice that is made before synthesis.
"""

from sabinn.rtl.core import Core
from sabinn.rtl.options import Options
from sabinn.rtl.ports import TOP
from sabinn.rtl.styles import candidates, estimated_area

__all__ = ["TOP", "Core", "Options", "candidates", "estimated_area"]
