"""Runs a C library on a user's file in a child process, so that a crash, a hang or a huge allocation harms nothing."""

import faulthandler
import os
import pickle
import resource
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

import psutil

T = TypeVar("T")
MAX_CPU_S = 10
_MAX_WALL_S = 300
_MAX_EXTRA_BYTES = 2 << 30


class ChildDiedError(Exception):
    """The work crashed, or ran out of time."""


def _lower_limit(kind: int, limit: int) -> None:
    current, _ = resource.getrlimit(kind)
    if current != resource.RLIM_INFINITY:
        limit = min(limit, current)
    with suppress(ValueError, OSError):  # macOS cannot limit memory
        resource.setrlimit(kind, (limit, limit))


def _limit_child() -> None:
    _lower_limit(resource.RLIMIT_CPU, MAX_CPU_S)
    _lower_limit(resource.RLIMIT_AS, psutil.Process().memory_info().vms + _MAX_EXTRA_BYTES)
    _lower_limit(resource.RLIMIT_CORE, 0)
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    for number in (signal.SIGALRM, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE):
        signal.signal(number, signal.SIG_DFL)
    # A child that waits for a lock held by one of the parent's threads uses no CPU time.
    signal.alarm(_MAX_WALL_S)


def _run_child(work: Callable[[], object], read_end: int, write_end: int) -> NoReturn:
    """Send the result of `work`, or its exception, through the pipe, and exit."""
    try:
        os.close(read_end)
        _limit_child()
        try:
            outcome = work()
        except Exception as error:
            outcome = error
        with os.fdopen(write_end, "wb") as pipe:
            pickle.dump(outcome, pipe)
    finally:
        os._exit(0)


def run_isolated(work: Callable[[], T]) -> T:
    """Call `work` in a forked child, and return or raise what it does. Raises ChildDiedError if the child dies."""
    read_end, write_end = os.pipe()
    # Python warns of forking with threads, but a fresh interpreter would take a hundred times as long to start.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        _run_child(work, read_end, write_end)
    os.close(write_end)
    try:
        with os.fdopen(read_end, "rb") as pipe:
            result: T | Exception = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise ChildDiedError from None
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if isinstance(result, Exception):
        raise result
    return result
