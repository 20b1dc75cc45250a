"""Limits the foundry's DRC deck to one thread, because KLayout 0.28 sometimes crashes when threads share a rule."""

import shlex
import shutil
from pathlib import Path

from sabinn.util.files import write_text

# Options for KLayout's command line.
ONE_THREAD = ("-rd", "thr=1")


def write_launcher(folder: Path) -> None:
    """Write a `klayout` script to `folder` that adds ONE_THREAD, for a caller that has no setting for it."""
    program = shutil.which("klayout")
    if not program:
        return
    launcher = folder / "klayout"
    # KLayout uses the last value that is given.
    write_text(launcher, f'#!/bin/sh\nexec {shlex.quote(program)} "$@" {shlex.join(ONE_THREAD)}\n')
    launcher.chmod(0o755)
