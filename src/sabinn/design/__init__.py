"""A design: a model, and the settings with which it becomes a chip.

`settings` and `targets` are the schema of design.yaml. `loading` finds and reads designs, and `folder` writes them.
"""

from sabinn.design.loading import Design, bundled_names, load_design, load_model
from sabinn.design.settings import DESIGN_FILE, MODEL_FILE, Settings

__all__ = ["DESIGN_FILE", "MODEL_FILE", "Design", "Settings", "bundled_names", "load_design", "load_model"]
