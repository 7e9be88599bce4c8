"""The progress bar, on standard error."""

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
