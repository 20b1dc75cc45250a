"""Running a C library on a user's file, where a crash, an endless loop or a flood of memory harms nothing."""

import faulthandler
import os
import pickle
import resource
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import psutil

T = TypeVar("T")
MOST_CPU_S = 10
_MOST_WAIT_S = 300
_MOST_MORE_BYTES = 2 << 30


class StoppedError(Exception):
    """The work crashed, or ran out of time."""


def _lower(kind: int, most: int) -> None:
    soft, _ = resource.getrlimit(kind)
    with suppress(ValueError, OSError):  # macOS cannot limit memory
        resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(most, soft),) * 2)


def _confine() -> None:
    _lower(resource.RLIMIT_CPU, MOST_CPU_S)
    _lower(resource.RLIMIT_AS, psutil.Process().memory_info().vms + _MOST_MORE_BYTES)
    _lower(resource.RLIMIT_CORE, 0)
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    for number in (signal.SIGALRM, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE):
        signal.signal(number, signal.SIG_DFL)
    signal.alarm(_MOST_WAIT_S)


def isolated(work: Callable[[], T]) -> T:
    """What `work` returns or raises in a forked copy of this process. Raises StoppedError."""
    source, sink = os.pipe()
    # A fresh interpreter would take a hundred times as long. The alarm ends a copy that waits on another thread's lock.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            os.close(source)
            _confine()
            try:
                outcome: T | Exception = work()
            except Exception as error:
                outcome = error
            with os.fdopen(sink, "wb") as pipe:
                pickle.dump(outcome, pipe)
        finally:
            os._exit(0)
    os.close(sink)
    try:
        with os.fdopen(source, "rb") as answer:
            result: T | Exception = pickle.load(answer)
    except (EOFError, pickle.UnpicklingError):
        raise StoppedError from None
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if isinstance(result, Exception):
        raise result
    return result
