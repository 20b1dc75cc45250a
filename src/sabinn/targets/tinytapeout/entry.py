"""What a submission says of itself in info.yaml. What a user wrote there earlier is kept."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from sabinn.design import Design
from sabinn.network import fingerprint
from sabinn.targets.tinytapeout.wrapper import Wrapper
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.errors import InputError

INFO, SHUTTLE = "info.yaml", "ttsky26a"
_TOP = re.compile(r"tt_um_\w{1,80}", re.ASCII)


@dataclass(frozen=True)
class Entry:
    top: str
    title: str
    author: str
    discord: str
    description: str
    shuttle: str

    @classmethod
    def of(cls, design: Design, folder: Path, top: str | None, author: str | None, shuttle: str | None) -> "Entry":
        content = read_yaml(folder / INFO) if (folder / INFO).is_file() else None
        project = content.get("project") if isinstance(content, dict) else None
        earlier: dict[str, Any] = project if isinstance(project, dict) else {}
        name = re.sub(r"[^a-z0-9]+", "_", design.name.lower()).strip("_")[:40] or "network"
        top = top or str(earlier.get("top_module") or f"tt_um_{name}_{fingerprint(design.model)[:6]}")
        if not _TOP.fullmatch(top):
            raise InputError(f"--top: is {top!r:.40}; give tt_um_ and then up to 80 letters, digits and underscores")
        workflow = folder / ".github" / "workflows" / "gds.yaml"
        used = re.search(r"custom_gds@(\S+)", workflow.read_text(encoding="utf-8")) if workflow.is_file() else None
        if not re.fullmatch(r"[\w.-]{1,40}", shuttle := shuttle or (used[1] if used else SHUTTLE), re.ASCII):
            raise InputError(f"--shuttle: is {shuttle!r:.40}; give a tag of tt-gds-action, such as {SHUTTLE}")
        usual = {
            "title": design.name,
            "author": "Anonymous",
            "discord": "",
            "description": design.settings.description or f"A {design.model.shape} neural network",
        }
        given = earlier | ({"author": author} if author else {})
        return cls(
            top, **{key: str(given.get(key) or "").strip() or text for key, text in usual.items()}, shuttle=shuttle
        )

    def info(self, wrapper: Wrapper, tiles: str) -> str:
        project = {key: getattr(self, key) for key in ("title", "author", "discord", "description")} | {
            "language": "Verilog",
            "clock_hz": round(wrapper.block.clock_mhz * 1e6),
            "tiles": tiles,
            "top_module": self.top,
            "source_files": list(wrapper.files),
        }
        content = {"project": project, "pinout": wrapper.pins, "yaml_version": 6}
        return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=240)
