"""The progress bar, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[int, int], object]  # a bar, or a function of done and total


@contextmanager
def reporting(progress: Progress, total: int) -> Iterator[Callable[[int], object]]:
    if callable(progress):
        yield lambda done: progress(done, total)
    elif not progress:
        yield lambda done: None
    else:
        from rich.console import Console
        from rich.progress import BarColumn, TaskProgressColumn, TimeRemainingColumn
        from rich.progress import Progress as Bar

        columns = (
            BarColumn(),
            TaskProgressColumn(),
            "{task.fields[rate]}",
            TimeRemainingColumn(),
            "left",
        )
        with Bar(
            "Simulating", *columns, console=Console(stderr=True), redirect_stdout=False
        ) as bar:
            task = bar.add_task("", total=total, rate="")

            def report(done: int) -> None:
                own = bar.tasks[0]
                if not own.completed:  # work done before a resume is not speed
                    bar.reset(task, completed=done, rate="")
                bar.update(task, completed=done, rate=f"{own.speed or 0:,.0f} samples/s")

            yield report


@contextmanager
def counting_down(progress: Progress) -> Iterator[Callable[[float], object]]:
    """For work whose size is not known ahead. The function takes the seconds left."""
    began = time.monotonic()

    def share(left: float) -> tuple[int, int]:
        spent = time.monotonic() - began
        return round(1000 * spent), max(round(1000 * (spent + left)), 1)

    if callable(progress):
        yield lambda left: progress(*share(left))
        progress(*[share(0)[1]] * 2)
    elif not progress:
        yield lambda left: None
    else:
        from rich.console import Console
        from rich.progress import BarColumn
        from rich.progress import Progress as Bar

        columns = "Weighing", BarColumn(), "{task.description}"
        with Bar(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task("", total=None)

            def report(left: float, words: str = "") -> None:
                done, total = share(left)
                words = words or f"about {left:.0f} s left"
                bar.update(task, completed=done, total=total, description=words)

            yield report
            report(0, f"took {time.monotonic() - began:.0f} s")
