"""`olsrv2`, writing to the file `passes` how long each pass of its event loop took.

A packet or a timer waits for at most one pass. Each line has three times in ms. The first is the
thread's CPU time outside the tasks that route, which other programs cannot inflate by taking the
processor. The second is the same on the clock, which also shows blocking. The third is the CPU time
of the whole pass, since a report could also make the garbage collector run in another task.
"""

import os
import time

import trio

from olsrv2.cli import main

_WORTH_NOTING = 0.0005
_ROUTING = ("rfc5444.transport.", "rfc5444.timeline_service.", "olsrv2.linux.")


class Passes(trio.abc.Instrument):
    def __init__(self):
        self.file = os.open("passes", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        self.after_io_wait(0)

    def after_io_wait(self, timeout):
        self.cpu, self.clock = time.thread_time(), time.monotonic()
        self.routing_cpu = self.routing_clock = 0

    def before_task_step(self, task):
        self.step_cpu, self.step_clock = time.thread_time(), time.monotonic()

    def after_task_step(self, task):
        if task.name.startswith(_ROUTING):
            self.routing_cpu += time.thread_time() - self.step_cpu
            self.routing_clock += time.monotonic() - self.step_clock

    def before_io_wait(self, timeout):
        cpu, clock = time.thread_time() - self.cpu, time.monotonic() - self.clock
        if clock > _WORTH_NOTING:
            times = (cpu - self.routing_cpu, clock - self.routing_clock, cpu)
            os.write(self.file, " ".join(str(1000 * each) for each in times).encode() + b"\n")


if __name__ == "__main__":
    run = trio.run
    trio.run = lambda *arguments: run(*arguments, instruments=[Passes()])
    main()
