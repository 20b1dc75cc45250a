"""Renders the Jinja templates of Verilog, Tcl and reports, which are kept beside the code that fills them in."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2


@cache
def _environment(*folders: Path) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.j2", "svg.j2"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: Path, /, *includes: Path, **values: Any) -> str:
    """Render `template`, which may include others from its own folder and from the folders `includes`."""
    return _environment(template.parent, *includes).get_template(template.name).render(values)


def markdown_text(text: object) -> str:
    """Return `text` on one line, with Markdown's special characters escaped."""
    line = " ".join(str(text).split())
    return re.sub(r"[\\`*\[\]<>|&#]", r"\\\g<0>", line)
