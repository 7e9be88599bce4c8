"""Share the time among the strata, until each has its precision or the time is up."""

import heapq
import time
from collections.abc import Callable, Iterator

from gpupps.weighing.routes import Job, Routes, Step


class Task:
    def __init__(self, steps: Iterator[Step], precision: float) -> None:
        began = time.monotonic()
        self.steps, self.precision, self.best = steps, precision, next(steps)
        self.spent = time.monotonic() - began

    def advance(self) -> bool:
        """Whether there is more to do."""
        began, step = time.monotonic(), next(self.steps, None)
        self.spent += time.monotonic() - began
        # A route that takes over from a stalled one starts behind it.
        if step and (step.reached or step.route == self.best.route or step.worst < self.best.worst):
            self.best = step
        return step is not None and not step.reached

    @property
    def left(self) -> float:
        """In seconds, as errors fall with the root of the work."""
        if self.best.reached:
            return 0.0
        return self.spent * max(min(self.best.worst / self.precision, 1e6) ** 2 - 1, 0.1)


def run(jobs: list[Job], deadline: float, report: Callable[[float], object]) -> list[list[Task]]:
    """Every stratum gets a first answer, however late. `report` hears the seconds left."""
    by_job = [
        [Task(Routes(job, at).steps(), job.precision) for at in range(len(job.groups))]
        for job in jobs
    ]
    tasks = [task for own in by_job for task in own]
    waiting = sorted((task.spent, at) for at, task in enumerate(tasks) if not task.best.reached)
    left = [task.left for task in tasks]
    while waiting and (allowed := deadline - time.monotonic()) > 0:
        report(min(sum(left), allowed))
        _, at = heapq.heappop(waiting)
        if tasks[at].advance():
            heapq.heappush(waiting, (tasks[at].spent, at))
        left[at] = tasks[at].left
    return by_job
