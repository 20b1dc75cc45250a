"""Runs jobs on the cluster, and caches each outcome as it arrives, under a hash of all that decides it."""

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
class SharedArgument:
    """A large argument of many jobs. It is made only when one of them must run, and is sent to the cluster once."""

    make: Callable[[], Any]


@dataclass(frozen=True)
class Job:
    """A call to make on a worker. `cache_key` holds all that decides its outcome; `group` is the cache's subfolder."""

    group: str
    label: str
    cache_key: Any
    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]

    @cached_property
    def folder(self) -> str:
        return f"{self.group}/{workspace.digest([self.cache_key, workspace.code_digest()])[:12]}"


def _cached_outcome(folder: Path) -> Outcome | None:
    stamp = workspace.read_stamp(folder / _STAMP)
    return Outcome(stamp["result"], stamp["cause"]) if stamp.get("final") else None


def _identity(value: Any) -> Any:
    return value


def _outcome_of(future: "Future[Outcome]") -> Outcome:
    try:
        return cast(Outcome, future.result())
    except KilledWorker:
        return Outcome(cause="every worker that took this point died; give the workers more memory", final=False)
    except CancelledError:
        raise ToolError("the scheduler is gone; run the same command again to go on") from None
    except Exception as error:
        return Outcome(cause=f"the worker could not start the job: {error!r:.200}", final=False)


class Runner:
    """Runs batches of jobs. It connects to workers only when a job is not cached, and `stack` disconnects it."""

    def __init__(self, space: workspace.Workspace, scheduler: str | None, workers: int, stack: ExitStack) -> None:
        self.space = space
        self._scheduler = scheduler
        self._workers = workers
        self._stack = stack
        self._sent: dict[SharedArgument, Future[Any]] = {}

    @cached_property
    def _client(self) -> Client:
        client = self._stack.enter_context(cluster.connect(self._scheduler, self._workers))
        if not client.nthreads():
            progress.console.print("Waiting for a worker to join the scheduler.")
        return client

    def _send(self, argument: Any) -> Any:
        if not isinstance(argument, SharedArgument):
            return argument
        if argument not in self._sent:
            self._sent[argument] = self._client.submit(_identity, argument.make(), pure=False)
        return self._sent[argument]

    def _store(self, job: Job, outcome: Outcome) -> Outcome:
        outputs = self.space.outputs
        outputs.withdraw(name for name in outputs.names if name.startswith(f"{job.folder}/"))
        with outputs.staging(last=f"{job.folder}/{_STAMP}") as staged:
            folder = staged / job.folder
            write_files(outcome.files, folder)
            files = {name: sha256(folder / name) for name in outcome.files}
            write_json(folder / _STAMP, vars(outcome) | {"files": files})
        return replace(outcome, files={})

    def run(self, title: str, jobs: Sequence[Job]) -> list[Outcome]:
        """Return the outcome of each job. Its files are not returned, but are in the job's folder."""
        outcomes: dict[str, Outcome] = {}
        pending: dict[str, Job] = {}
        for job in jobs:
            if cached := _cached_outcome(self.space.folder / job.folder):
                outcomes[job.folder] = cached
            else:
                pending[job.folder] = job
        if pending:
            with progress.task(f"{title} ({len(pending)} to do, {len(outcomes)} done before)"):
                outcomes |= self._run_on_workers(list(pending.values()))
        return [outcomes[job.folder] for job in jobs]

    def _run_on_workers(self, jobs: Sequence[Job]) -> dict[str, Outcome]:
        """Run the jobs, and return their outcomes by folder."""
        busy_workers = min(self._workers, len(jobs))
        cores_per_job = None if self._scheduler else max(1, process.cores() // busy_workers)
        futures = {}
        for job in jobs:
            arguments = [self._send(argument) for argument in job.arguments]
            future = self._client.submit(
                worker.run_job, workspace.code_digest(), cores_per_job, job.function, *arguments, pure=False
            )
            futures[future] = job
        outcomes = {}
        for count, future in enumerate(as_completed(futures, loop=self._client.loop), 1):
            job = futures.pop(future)
            outcome = self._store(job, _outcome_of(future))
            outcomes[job.folder] = outcome
            # A result that Dask still holds would be computed again if its worker died.
            future.release()
            suffix = ": failed" if outcome.cause else ""
            progress.detail(f"{count} of {len(jobs)}: {job.label}{suffix}")
        return outcomes
