"""A mapping that forgets its oldest entries, at no cost for each."""

from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(Generic[K, V]):
    """Holds at least the last `least` entries put, and at most twice as many."""

    def __init__(self, least: int = 8192) -> None:
        self._least = least
        self._new: dict[K, V] = {}
        self._old: dict[K, V] = {}

    def get(self, key: K) -> V | None:
        return self._new[key] if key in self._new else self._old.get(key)

    def put(self, key: K, value: V) -> None:
        if len(self._new) >= self._least:
            self.age()
        self._new[key] = value

    def age(self) -> None:
        """Forget the entries that were there at the last call already."""
        self._old, self._new = self._new, {}

    @property
    def size(self) -> int:
        return len(self._new) + len(self._old)
