import errno
import os

import pytest

from olsrv2.linux.wireless import wifi_indexes
from rfc5444.interface import SystemInterface
from rfc5444.linux import netlink

ETHERNET = SystemInterface("eth0", (), index=2)


def fail_with(monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(netlink, "_open", refuse)


@pytest.mark.parametrize("number", [errno.ENOENT, errno.EPROTONOSUPPORT, errno.EACCES, errno.EPERM])
async def test_without_nl80211_no_interface_is_wifi(monkeypatch, number):
    fail_with(monkeypatch, number)
    assert await wifi_indexes([ETHERNET]) == set()


async def test_a_shortage_is_not_taken_for_an_answer(monkeypatch):
    fail_with(monkeypatch, errno.EMFILE)
    with pytest.raises(OSError, match="Too many open files"):
        await wifi_indexes([ETHERNET])
