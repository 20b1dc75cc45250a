"""Prepares Verilog text for a search by pattern."""

import re

_COMMENT = re.compile(r"(?s)//[^\n]*|/\*.*?\*/")


def without_comments(verilog: str) -> str:
    """Return Verilog text without its line and block comments."""
    return _COMMENT.sub("", verilog)
