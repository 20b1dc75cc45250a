"""This module runs Yosys scripts with the `pyosys` wheel.

An error in Yosys ends the process, so each script runs in a child process, whose main program is this file.
"""

import sys
from pathlib import Path


def run_yosys(name: str, script: str, folder: Path, stem: str = "yosys") -> Path:
    """Run `script` in `folder`, and return the path of the log. Scripts name files relative to `folder`.

    The script and the log are kept as `stem`.ys and `stem`.log. If Yosys fails, the ToolError calls the run `name`.
    """
    # Imported here, so that the child process starts without them.
    from sabinn.util import files, process

    files.write_text(folder / f"{stem}.ys", script)
    log = folder / f"{stem}.log"
    # Yosys hands its temporary folder to ABC unquoted, so that too is relative.
    process.run(name, [sys.executable, "-P", __file__, f"{stem}.ys"], log, cwd=folder, env={"TMPDIR": "."})
    return log


if __name__ == "__main__":
    from pyosys import libyosys

    libyosys.run_pass(f"script {sys.argv[1]}", libyosys.Design())
