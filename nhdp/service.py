"""NHDP's trio service."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, nullcontext
from functools import partial
from typing import Any

from nhdp.bases import Interface
from nhdp.leaf import Leaf
from nhdp.parameters import InterfaceParameters
from nhdp.protocol import Nhdp
from rfc5444.address import family_of, is_routable
from rfc5444.driver import Driver
from rfc5444.multiplexer import Multiplexer
from rfc5444.service import LayerService, driver_of, layer_above


@asynccontextmanager
async def open_nhdp(
    multiplexer: LayerService[Any], parameters: InterfaceParameters | None = None
) -> AsyncIterator[LayerService[Nhdp]]:
    """Find neighbours on the multiplexer's interfaces, and say goodbye to them at the end.

    If the multiplexer was opened without interfaces, the protocol above NHDP states them.
    """
    driver = driver_of(multiplexer)
    with layer_above(multiplexer, Nhdp) as service:
        with service.step() as nhdp:
            running = _running_alone(nhdp, driver, parameters or InterfaceParameters())
        with running if driver.names else nullcontext():
            try:
                yield service
            finally:
                with service.step():
                    nhdp.say_goodbye()


@contextmanager
def _running_alone(
    nhdp: Nhdp, driver: Driver[Multiplexer], parameters: InterfaceParameters
) -> Iterator[None]:
    for neighborhood in nhdp.neighborhoods.values():
        neighborhood.extension = Leaf(driver.carrier.originators)
    try:
        with driver.following_interfaces(partial(_set_interfaces, nhdp, driver, parameters)):
            yield
    finally:
        with driver.step():
            nhdp.set_interfaces([])


def _set_interfaces(
    nhdp: Nhdp, driver: Driver[Multiplexer], parameters: InterfaceParameters
) -> None:
    interfaces = [
        Interface(each.name, each.addresses, True, parameters, each.packet_size)
        for each in driver.named_interfaces()
    ]
    addresses = [address for each in interfaces for address in each.addresses]
    originators = driver.carrier.originators
    originators.clear()
    for address in sorted(addresses, key=lambda each: not is_routable(each)):
        originators.setdefault(family_of(address), address)
    nhdp.set_interfaces(interfaces)
