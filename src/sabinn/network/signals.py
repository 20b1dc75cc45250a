"""Real signals that a model carries for a front end. Only that front end's package knows what they mean."""

from pkgutil import resolve_name
from typing import Any, Protocol

# By their key in model.json, which is also their field in Model.
_KINDS = {"night": "sabinn.papers.night:Night"}


class Signals(Protocol):
    def check(self) -> None:
        """Raises ModelError."""


def kind(key: str) -> Any:
    """The dataclass that holds these signals. Its `from_dict` reads them."""
    return resolve_name(_KINDS[key])
