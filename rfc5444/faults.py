"""What a layer reports when it cannot work as it is set up."""

from typing import NamedTuple


class Fault(NamedTuple):
    """Something that cannot work as it is set up. It is logged, and listed by `olsrv2 show`."""

    what: str
    """The cause, in words."""
    advice: str
    """The fix, as a whole sentence."""
    grave: bool = False
    """Whether it cuts this router off, or confuses the mesh."""
    kind: str = ""
    """Tells it from other faults, if `what` may change while it lasts."""
