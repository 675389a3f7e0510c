"""A progress bar with the time left, on the error stream."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_SECONDS_BETWEEN_LOG_LINES = 30


@contextmanager
def progress_bar(title: str, shown: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with (done, total). Into a log, it prints a line now and then."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, TimeRemainingColumn(), TextColumn("left"), console=console, disable=not shown) as bar:
        task = bar.add_task(title, total=None)
        logged = time.monotonic()

        def update(done: int, total: int) -> None:
            nonlocal logged
            if bar.tasks[0].total is None:  # what an earlier run finished says nothing of the speed
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done)
            if shown and not console.is_terminal and time.monotonic() > logged + _SECONDS_BETWEEN_LOG_LINES:
                console.print(bar.get_renderable())
                logged = time.monotonic()

        yield update
