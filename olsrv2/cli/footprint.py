"""Keeping a router's memory small."""

import ctypes
import gc
import sys
from importlib import import_module
from types import ModuleType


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


def settle() -> None:
    """Give back what starting took. The rest stays for good, so collections need not look at it."""
    gc.collect()
    gc.freeze()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # only glibc has it
        trim(0)
