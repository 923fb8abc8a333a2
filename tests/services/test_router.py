"""`open_router` on a virtual clock, with a dictionary for a kernel. interop/ has the real one."""

import logging
import signal
from types import SimpleNamespace

import pytest
import trio

import olsrv2
from tests.services.test_layers import air, first, node  # noqa: F401

CONFIGURATION = """
router = {{ state_dir = "{name}" }}
interface = [{{ name = "{name}" }}]
security = {{ key = [{{ id = "k1", text = "the secret of this mesh" }}] }}
"""


class Kernel:
    def __init__(self, config, *collaborators):
        self.table = {}
        self.routes = SimpleNamespace(change=self.table.update)

    async def run(self, task_status):
        task_status.started()

    async def undo(self):
        await trio.sleep(0.1)
        self.table.clear()

    def configure(self, *arguments):
        pass

    compare_soon = configure


@pytest.fixture
def kernels(monkeypatch, air):  # noqa: F811
    made = []

    def make(*arguments):
        made.append(Kernel(*arguments))
        return made[-1]

    async def without_a_thread(function, *arguments):
        return function(*arguments)  # virtual time would race ahead of one

    monkeypatch.setattr("olsrv2.service.opening.require_capabilities", lambda: None)
    monkeypatch.setattr("olsrv2.service.running.KernelService", make)
    monkeypatch.setattr("trio.to_thread.run_sync", without_a_thread)
    return made


@pytest.fixture
def file_for(tmp_path):
    def write(name, more=""):
        path = tmp_path / f"{name}.toml"
        path.write_text(CONFIGURATION.format(name=name) + more)
        return path

    return write


async def test_routes_come_and_go_as_events_and_in_the_kernel(kernels, file_for, autojump_clock):
    handlers = signal.getsignal(signal.SIGTERM), list(logging.getLogger("olsrv2").handlers)
    async with olsrv2.open_router(str(file_for("a0"))) as a:
        events = a.events()
        async with olsrv2.open_router(file_for("b0")):
            route = await first(events, olsrv2.RouteChanged)
            assert str(route).startswith("route to 10.0.0.2/32 via 10.0.0.2 on a0, metric ")
            assert kernels[0].table[route.destination]
            await trio.sleep(10)
            assert (await first(a.events(), olsrv2.RouteChanged, 0.01)).hops == 1
        await first(events, olsrv2.RouteRemoved, within=0.5)
        assert handlers == (signal.getsignal(signal.SIGTERM), logging.getLogger("olsrv2").handlers)


@pytest.mark.parametrize("keep", [False, True])
async def test_a_cancelled_router_leaves_routes_only_if_told_to(
    kernels, file_for, keep, autojump_clock
):
    async with node("a0"):
        with trio.move_on_after(10):
            path = file_for("b0", f"kernel = {{ keep_routes = {str(keep).lower()} }}")
            async with olsrv2.open_router(path):
                await trio.sleep_forever()
    assert any(kernels[0].table.values()) == keep


async def test_a_bad_file_is_one_clear_exception(kernels, file_for, autojump_clock):
    with pytest.raises(olsrv2.BadInput, match="did you mean table"):
        async with olsrv2.open_router(file_for("a0", "kernel = { tabel = 1 }")):
            pass
