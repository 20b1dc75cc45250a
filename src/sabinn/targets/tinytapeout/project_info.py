"""Generates info.yaml, keeping what the user entered there after an earlier run."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from sabinn.design import Design
from sabinn.network import fingerprint
from sabinn.targets.tinytapeout.tiles import TOP_PREFIX
from sabinn.targets.tinytapeout.wrapper import Wrapper
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.errors import InputError

INFO = "info.yaml"
YAML_VERSION = 6
DEFAULT_SHUTTLE = "ttsky26a"
_TOP_NAME = re.compile(TOP_PREFIX + r"\w{1,80}", re.ASCII)
_SHUTTLE_TAG = re.compile(r"[\w.-]{1,40}", re.ASCII)


@dataclass(frozen=True)
class ProjectInfo:
    """The names and descriptions under which a project is submitted. `shuttle` is a tag of tt-gds-action."""

    top: str
    title: str
    author: str
    discord: str
    description: str
    shuttle: str

    @classmethod
    def load(
        cls, design: Design, folder: Path, top: str | None = None, author: str | None = None, shuttle: str | None = None
    ) -> Self:
        """Take each value from the arguments, or else from an earlier repository in `folder`, or else by default.

        Raises InputError for an invalid top module or shuttle.
        """
        earlier = _earlier_project(folder)
        top = top or str(earlier.get("top_module") or _default_top(design))
        if not _TOP_NAME.fullmatch(top):
            raise InputError(f"--top: is {top!r:.40}; give tt_um_ and then up to 80 letters, digits and underscores")
        shuttle = shuttle or _earlier_shuttle(folder) or DEFAULT_SHUTTLE
        if not _SHUTTLE_TAG.fullmatch(shuttle):
            raise InputError(f"--shuttle: is {shuttle!r:.40}; give a tag of tt-gds-action, such as {DEFAULT_SHUTTLE}")
        default_description = design.settings.description or f"A {design.model.shape} neural network"
        return cls(
            top=top,
            title=_text(earlier.get("title")) or design.name,
            author=_text(author or earlier.get("author")) or "Anonymous",
            discord=_text(earlier.get("discord")),
            description=_text(earlier.get("description")) or default_description,
            shuttle=shuttle,
        )

    def to_yaml(self, wrapper: Wrapper, tiles: str) -> str:
        """Return the text of info.yaml."""
        project = {
            "title": self.title,
            "author": self.author,
            "discord": self.discord,
            "description": self.description,
            "language": "Verilog",
            "clock_hz": round(wrapper.block.clock_mhz * 1e6),
            "tiles": tiles,
            "top_module": self.top,
            "source_files": list(wrapper.files),
        }
        content = {"project": project, "pinout": wrapper.pins, "yaml_version": YAML_VERSION}
        return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=240)


def is_current(folder: Path, text: str) -> bool:
    """Return whether the folder's info.yaml says the same as `text`, whatever its comments and its formatting."""
    return (folder / INFO).is_file() and bool(read_yaml(folder / INFO) == yaml.safe_load(text))


def _text(value: object) -> str:
    return str(value or "").strip()


def _default_top(design: Design) -> str:
    """Return a module name that includes part of the fingerprint, since it must be unique on the shuttle."""
    name = re.sub(r"[^a-z0-9]+", "_", design.name.lower()).strip("_")[:40] or "network"
    return f"{TOP_PREFIX}{name}_{fingerprint(design.model)[:6]}"


def _earlier_project(folder: Path) -> dict[str, Any]:
    """Return the section `project` of the folder's info.yaml, or an empty dictionary if there is none."""
    content = read_yaml(folder / INFO) if (folder / INFO).is_file() else None
    project = content.get("project") if isinstance(content, dict) else None
    return project if isinstance(project, dict) else {}


def _earlier_shuttle(folder: Path) -> str | None:
    workflow = folder / ".github" / "workflows" / "gds.yaml"
    if not workflow.is_file():
        return None
    action = re.search(r"custom_gds@(\S+)", workflow.read_text(encoding="utf-8"))
    return action[1] if action else None
