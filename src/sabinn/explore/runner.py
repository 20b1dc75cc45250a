"""Running jobs once: an outcome is stored as it arrives, under a hash of all that decides it."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from distributed import Client, Future, KilledWorker, as_completed

from sabinn.explore import cluster, worker
from sabinn.explore.jobs import Outcome, write_files
from sabinn.util import process, progress, workspace
from sabinn.util.errors import ToolError
from sabinn.util.files import sha256, write_json

_STAMP = "outcome.json"


@dataclass(frozen=True, eq=False)
class Shared:
    """A large argument of many jobs. It is made when the first of them must run, and sent once."""

    make: Callable[[], Any]


@dataclass(frozen=True)
class Job:
    """`identity` holds all that decides the outcome, as `workspace.digest` takes it."""

    group: str
    label: str
    identity: Any
    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]

    @cached_property
    def folder(self) -> str:
        return f"{self.group}/{workspace.digest([self.identity, workspace.code_digest()])[:12]}"


def _stored(folder: Path) -> Outcome | None:
    stamp = workspace.read_stamp(folder / _STAMP)
    return Outcome(stamp["result"], stamp["cause"]) if stamp.get("final") else None


def _itself(value: Any) -> Any:
    return value


def _outcome(future: "Future[Outcome]") -> Outcome:
    try:
        return cast(Outcome, future.result())
    except KilledWorker:
        return Outcome(cause="every worker that took this point died; give the workers more memory", final=False)
    except CancelledError:
        raise ToolError("the scheduler is gone; run the same command again to go on") from None
    except Exception as error:
        return Outcome(cause=f"the worker could not start the job: {error!r:.200}", final=False)


class Runner:
    """Workers are started, or reached, only when a job is left to run. `stack` ends them."""

    def __init__(self, space: workspace.Workspace, scheduler: str | None, workers: int, stack: ExitStack) -> None:
        self.space, self._scheduler, self._workers, self._stack = space, scheduler, workers, stack
        self._sent: dict[Shared, Future[Any]] = {}

    @cached_property
    def _client(self) -> Client:
        client = self._stack.enter_context(cluster.connect(self._scheduler, self._workers))
        if not client.nthreads():
            progress.console.print("Waiting for a worker to join the scheduler.")
        return client

    def _send(self, argument: Any) -> Any:
        if not isinstance(argument, Shared):
            return argument
        if argument not in self._sent:
            self._sent[argument] = self._client.submit(_itself, argument.make(), pure=False)
        return self._sent[argument]

    def _store(self, job: Job, outcome: Outcome) -> Outcome:
        folder = self.space.folder / job.folder
        self.space.remove(job.folder)
        write_files(outcome.files, folder)
        files = {name: sha256(folder / name) for name in outcome.files}
        write_json(folder / _STAMP, vars(outcome) | {"files": files})
        return replace(outcome, files={})

    def run(self, title: str, jobs: Sequence[Job]) -> list[Outcome]:
        """The outcomes, without their files: those are in each job's folder."""
        known = {job.folder: found for job in jobs if (found := _stored(self.space.folder / job.folder))}
        if left := list({job.folder: job for job in jobs if job.folder not in known}.values()):
            cores = None if self._scheduler else max(1, process.cores() // min(self._workers, len(left)))
            with progress.task(f"{title} ({len(left)} to do, {len(known)} done before)") as say:
                call = (worker.perform, workspace.code_digest(), cores)
                futures = {
                    self._client.submit(*call, job.function, *map(self._send, job.arguments), pure=False): job
                    for job in left
                }
                for count, future in enumerate(as_completed(futures, loop=self._client.loop), 1):
                    job = futures.pop(future)
                    known[job.folder] = self._store(job, _outcome(future))
                    # A result that Dask still holds would be computed again if its worker died.
                    future.release()
                    say(f"{count} of {len(left)}: {job.label}{': failed' * bool(known[job.folder].cause)}")
        return [known[job.folder] for job in jobs]
