"""Yosys scripts, run by the `pyosys` wheel in a process of their own, because an error in Yosys ends the process."""

import sys
from pathlib import Path


def run_yosys(name: str, script: str, folder: Path, stem: str = "yosys") -> Path:
    """Run `script` in `folder`, and return the log's path. Scripts name files relative to `folder`."""
    from sabinn.util import files, process

    files.write_text(folder / f"{stem}.ys", script)
    log = folder / f"{stem}.log"
    # Yosys hands its temporary folder to ABC unquoted, so that too is relative.
    process.run(name, [sys.executable, "-P", __file__, f"{stem}.ys"], log, cwd=folder, env={"TMPDIR": "."})
    return log


if __name__ == "__main__":
    from pyosys import libyosys

    libyosys.run_pass(f"script {sys.argv[1]}", libyosys.Design())
