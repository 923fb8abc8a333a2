"""Runs real routers on Linux's own 802.11 stack, in an emulated machine.

    python -m interop.wifi                          the checks
    python -m interop.wifi interop/wifi/record.py   new recordings for tests/radio/wifi

The arguments are pytest's. What the machine writes is left in dist/wifi.
"""

import sys
from pathlib import Path

from interop.wifi import machine

output = Path("dist/wifi").resolve()
output.mkdir(parents=True, exist_ok=True)
pytest = [sys.executable, "-m", "pytest", "-vs", "--timeout=900"]
pytest += ["-p", "no:cacheprovider", "-p", "no:hypothesispytest"]  # they would write here
sys.exit(machine.run([*pytest, *(sys.argv[1:] or ["interop/wifi/checks.py"])], output))
