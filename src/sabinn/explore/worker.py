"""Runs each job in a subprocess of its Dask worker, so that a crash loses one point and not the worker."""

import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sabinn.explore.jobs import Outcome, cause_of
from sabinn.util import process, workspace
from sabinn.util.errors import SabinnError, ToolError

_CALL = "call.pickle"
_OUTCOME = "outcome.pickle"


def run_job(code_digest: str, cores: int | None, job: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Call `job` with a scratch folder and `arguments`. The worker's sabinn must have the caller's `code_digest`."""
    from distributed import get_worker

    if code_digest != workspace.code_digest():
        return Outcome(cause="the worker has another version of sabinn; install the same one there", final=False)
    # Dask clears the folder of a worker that was killed.
    with tempfile.TemporaryDirectory(dir=get_worker().local_directory) as name:
        folder = Path(name)
        (folder / _CALL).write_bytes(pickle.dumps((job, arguments)))
        command = [sys.executable, "-P", "-m", __name__, name]
        try:
            process.run(
                "The job", command, folder / "job.log", env={process.CORES_VARIABLE: str(cores)} if cores else {}
            )
        except ToolError as error:
            return Outcome(cause=cause_of(error), final=False)
        outcome: Outcome = pickle.loads((folder / _OUTCOME).read_bytes())
        return outcome


def _main(folder: Path) -> None:
    job, arguments = pickle.loads((folder / _CALL).read_bytes())
    try:
        outcome = job(folder, *arguments)
    except (SabinnError, OSError) as error:
        outcome = Outcome(cause=cause_of(error), final=False)
    (folder / _OUTCOME).write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
