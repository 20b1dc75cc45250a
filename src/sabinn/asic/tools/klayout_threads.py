"""KLayout 0.28 now and then crashes when threads share a rule of the foundry's deck, so the deck gets one thread."""

import shlex
import shutil
from pathlib import Path

from sabinn.util.files import write_text

ONE_THREAD = ("-rd", "thr=1")


def write_launcher(folder: Path) -> None:
    """A `klayout` in `folder`, for a program that has no setting for this. The last value given counts."""
    if program := shutil.which("klayout"):
        write_text(folder / "klayout", f'#!/bin/sh\nexec {shlex.quote(program)} "$@" {shlex.join(ONE_THREAD)}\n')
        (folder / "klayout").chmod(0o755)
