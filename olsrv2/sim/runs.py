"""Running scenarios to their end: one here, or several on the machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeAlias, TypeVar

from olsrv2.errors import Failure
from olsrv2.sim.results import Results, results
from olsrv2.sim.scenario import load_scenario
from olsrv2.sim.simulation import Simulation

T = TypeVar("T")

Progress: TypeAlias = Callable[[float], object]
"""Called with the fraction that is done, from 0 to 1."""

_STEPS = 1000

_parts_done: MutableSequence[float] = []  # in a worker, memory shared with its parent


def run_to_end(simulation: Simulation, progress: Progress) -> None:
    duration = simulation.scenario.settings.duration

    def steps() -> Iterator[float]:
        for step in range(1, _STEPS):
            yield duration * step / _STEPS
            progress(step / _STEPS)
        yield duration

    simulation._run_through(steps())


def run_seeds(
    path: str, changes: dict[str, Any], seeds: Sequence[int], tables: bool, progress: Progress
) -> list[Results]:
    calls = [(path, changes | {"seed": seed}, tables) for seed in seeds]
    return run_parallel(_run_seed, calls, progress)


def run_parallel(
    job: Callable[..., T],
    calls: Sequence[tuple[Any, ...]],
    progress: Progress,
    most_workers: int | None = None,
) -> list[T]:
    """`job` is given each tuple of arguments, and then a `Progress` of its own."""
    context = multiprocessing.get_context("spawn")
    parts = context.RawArray("d", len(calls))
    workers = min(len(calls), _cores(), most_workers or len(calls))
    earlier = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _prepare_worker, (parts,)) as pool:
        try:
            runs = [pool.submit(_work, index, job, call) for index, call in enumerate(calls)]
            pending = set(runs)
            while pending:
                finished, pending = wait(pending, 0.1, FIRST_EXCEPTION)
                for run in finished:
                    run.result()
                progress(sum(parts) / len(calls))
            return [run.result() for run in runs]
        except BrokenProcessPool:
            raise Failure("a simulation was killed, perhaps for lack of memory") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - earlier:
                worker.terminate()  # the pool would wait for every run
            raise


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepare_worker(parts: Any) -> None:
    global _parts_done
    _parts_done = parts
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it, once
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(index: int, job: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    return job(*arguments, partial(_parts_done.__setitem__, index))


def _run_seed(path: str, changes: dict[str, Any], tables: bool, progress: Progress) -> Results:
    simulation = Simulation(load_scenario(path, **changes))
    run_to_end(simulation, progress)
    return results(simulation, tables)
