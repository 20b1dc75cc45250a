"""Where the designs, recipes, sweeps and flow settings that ship with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the folders inside the package; a checkout keeps them at its top.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[1]

DESIGNS = _ROOT / "designs"
RECIPES = _ROOT / "train"
FLOW = _ROOT / "flow"
SWEEPS = _ROOT / "sweeps"
