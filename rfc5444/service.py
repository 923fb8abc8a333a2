"""The multiplexer's trio service, and what the services of all layers have in common."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Generic, TypeVar
from weakref import WeakSet

from rfc5444.driver import Driver, open_driver
from rfc5444.event_reader import EventQueue, EventReader
from rfc5444.events import Event
from rfc5444.multiplexer import Multiplexer

S = TypeVar("S")


class Service:
    def __init__(self, driver: Driver[Any]) -> None:
        self._driver = driver
        self._queues: WeakSet[EventQueue] = WeakSet()
        self._is_closed = False

    def events(self) -> AsyncIterator[Event]:
        """The present state of all open layers, then what happens until this service closes."""
        self._require_open()
        with self._driver.clock.step():
            queue = EventQueue(self._driver.carrier.events)
        self._queues.add(queue)
        return EventReader(queue)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        self._is_closed = True
        for queue in list(self._queues):
            queue.close()

    def _require_open(self) -> None:
        if self._is_closed:
            raise RuntimeError("the service has closed: use it inside its `async with` block")


class LayerService(Service, Generic[S]):
    def __init__(self, driver: Driver[Multiplexer], state: S) -> None:
        super().__init__(driver)
        self._state = state

    @contextmanager
    def step(self) -> Iterator[S]:
        """The layer's state object, at the present time. Do not `await` inside the block."""
        self._require_open()
        with self._driver.step():
            yield self._state


@asynccontextmanager
async def open_multiplexer(*interfaces: str) -> AsyncIterator[LayerService[Multiplexer]]:
    """Send and receive on UDP port 269 of these interfaces, in each family that they have.

    An interface that is absent or down is reported as an event, and used once it is there.
    """
    if not all(isinstance(name, str) and name for name in interfaces):
        raise ValueError(f"give each interface's name as a string, not {interfaces!r}")
    async with open_driver(Multiplexer, tuple(dict.fromkeys(interfaces))) as driver:
        service = LayerService(driver, driver.carrier)
        with service:
            yield service


@contextmanager
def layer_above(
    below: LayerService[Any], build: Callable[[Multiplexer], S]
) -> Iterator[LayerService[S]]:
    """For an upper layer's service. The message types that it registers are released at the end."""
    multiplexer = below._driver.carrier
    with below.step():
        before = set(multiplexer.message_types)
        service = LayerService(below._driver, build(multiplexer))
        registered = multiplexer.message_types.keys() - before
    try:
        with service:
            yield service
    finally:
        for message_type in registered:
            multiplexer.unregister(message_type)


def driver_of(service: LayerService[Any]) -> Driver[Multiplexer]:
    """For the services of our own upper layers. It is no part of the public interface."""
    return service._driver
