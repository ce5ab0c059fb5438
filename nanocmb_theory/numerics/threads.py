"""Share independent pieces of work between threads.

Kernels release the GIL, so plain threads are enough. Unlike OpenMP's, they survive a fork.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

# What Open MPI, MPICH and SLURM call the number of processes that share a node.
_RANKS_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE")
# A whole solve is a few dozen pieces of work, so more threads than this only wait.
MOST_DEFAULT_THREADS = 8


def _leading_integer(variable: str) -> int:
    """The number that starts a variable such as "4", "4,2" or "4(x2)"; 0 if there is none."""
    text = os.environ.get(variable, "").strip()
    return int(text[: len(text) - len(text.lstrip("0123456789"))] or 0)


@functools.cache
def _cores() -> int:
    return os.cpu_count() or 1


def default_threads() -> int:
    """OMP_NUM_THREADS, but no more than this process's share of the cores."""
    cores = _cores()
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    ranks = max(1, *map(_leading_integer, _RANKS_ON_NODE))
    wanted = _leading_integer("OMP_NUM_THREADS") or _leading_integer("SLURM_CPUS_PER_TASK")
    # Unless told a number, assume that the ranks all share the cores that this one may use.
    share = min(allowed, cores // ranks) if wanted else allowed // ranks
    return max(1, min(wanted or MOST_DEFAULT_THREADS, share))


@functools.cache
def _pool(process_id: int, workers: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="nanocmb")


def run_all(tasks: Sequence[Callable[[], Any]], threads: int) -> list[Any]:
    """The result of each task. Threads take the next task when free: put the longest first."""
    if threads == 1 or len(tasks) < 2:
        return [task() for task in tasks]
    results: list[Any] = [None] * len(tasks)
    queue = list(enumerate(tasks))[::-1]

    def drain() -> None:
        while True:
            try:
                index, task = queue.pop()
            except IndexError:
                return
            results[index] = task()

    pool = _pool(os.getpid(), threads - 1)
    helpers = []
    with contextlib.suppress(RuntimeError):  # Pools take no work once the main thread has ended.
        for _ in range(min(threads, len(tasks)) - 1):
            helpers.append(pool.submit(drain))
    try:
        drain()
    finally:
        # One that has not started is not needed, and may be queued behind this very call.
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results
