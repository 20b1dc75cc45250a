"""Locates the designs, recipes, sweeps and flow settings that ship with the package."""

from pathlib import Path

from sabinn.util.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folders inside the package; a checkout keeps them at its top.
_ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parents[1]

DESIGNS = _ROOT / "designs"
RECIPES = _ROOT / "train"
FLOW = _ROOT / "flow"
SWEEPS = _ROOT / "sweeps"


def find_yaml(kind: str, source: str | Path, folder: Path) -> Path:
    """Return `source` if it is a file, or else the YAML file of that name in `folder`. `kind` is for the error."""
    known = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    if Path(source).is_file():
        return Path(source)
    if str(source) in known:
        return known[str(source)]
    raise InputError(f"{source}: no such {kind}; give a YAML file or one of {', '.join(known)}")
