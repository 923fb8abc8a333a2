"""Keeping a router's memory small, and the garbage collector's pauses rare."""

import ctypes
import gc
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_GROWTH = 1.5
_MIDDLE = 2  # passes over the middle generation are short if they are frequent
_NEVER = 2**31 - 1


class _Deferred(ModuleType):
    """Stands in for a module until something in it is used."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # the import system and `inspect` look at every module
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def defer_imports(*names: str) -> None:
    """Importing these costs nothing until they are used. `importlib.util.LazyLoader` would load
    them at the next `import` statement."""
    for name in names:
        sys.modules.setdefault(name, _Deferred(name))


def use_builtin_hashes() -> None:
    """Have `hashlib` and `hmac` work as in a Python without OpenSSL, which would take 4 MiB.

    ICVs are calculated by `cryptography`, with an OpenSSL of its own. These two modules only hash
    a little, and compare in constant time. Some distributions build Python without its own hashes.
    """
    sha2 = ("_sha2",) if sys.version_info >= (3, 12) else ("_sha256", "_sha512")
    if all(map(find_spec, ("_md5", "_sha1", "_sha3", *sha2))):
        sys.modules.setdefault("_hashlib", None)  # type: ignore[arg-type]  # None bars an import


class FullPasses:
    """A callback for `gc` that allows a full pass only once the memory in use has grown by half.

    A full pass cannot be paused, and takes a tenth of a second in a large mesh. Python starts one
    when enough objects have outlived the young generations, even if they have since been freed, as
    timers and the parts of a report are. Only growth can mean that cycles are piling up.
    """

    def __init__(self) -> None:
        self._usual = gc.get_threshold()
        self._least = sys.getallocatedblocks()

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        if phase == "stop" and info["generation"] > 0:
            blocks = sys.getallocatedblocks()  # always 0 with another allocator, which allows all
            self._least = blocks if info["generation"] == 2 else min(self._least, blocks)
            young, _, old = self._usual
            gc.set_threshold(young, _MIDDLE, old if blocks >= _GROWTH * self._least else _NEVER)


def settle() -> None:
    """Give back what starting took. The rest stays for good, so collections need not look at it."""
    gc.collect()
    gc.freeze()
    gc.callbacks.append(FullPasses())
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # only glibc has it
        trim(0)
