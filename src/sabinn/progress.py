"""Progress on standard error: live on a terminal, plain lines in a log."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import track as _track
from rich.text import Text

T = TypeVar("T")

console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def task(title: str) -> Iterator[Callable[[str], None]]:
    """Show `title` while the block runs. The block may call what is yielded to say where it is."""
    start = time.monotonic()
    if console.is_terminal:
        with console.status(Text(title)) as status:
            yield lambda detail: status.update(Text(f"{title}: {detail}"))
    else:
        console.print(f"{title} ...")
        yield lambda detail: console.print(f"  {detail}")
    console.print(f"{title}: done in {time.monotonic() - start:.0f} s")


def track(items: Iterable[T], title: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a progress bar on a terminal."""
    return _track(items, title, total=total, console=console, transient=True, disable=not console.is_terminal)
