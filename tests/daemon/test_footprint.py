import subprocess
import sys

SCRIPT = """
import sys
from olsrv2.daemon.footprint import defer_imports
defer_imports("ssl")
import trio
assert "_ssl" not in sys.modules
import ssl
assert ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).check_hostname
"""


def test_a_deferred_module_is_loaded_when_used_and_not_by_trio():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)


COLLECTOR = """
import gc
from olsrv2.daemon.footprint import settle
settle()
mesh = [[] for _ in range(300_000)]
gc.collect()
def full_passes():
    return gc.get_stats()[2]["collections"]
before = full_passes()
for _ in range(30):
    passing = [[] for _ in range(20_000)]
assert full_passes() == before
for _ in range(30):
    passing = [[] for _ in range(20_000)]
    passing.append(passing)
assert full_passes() > before
"""


def test_the_collector_makes_a_full_pass_for_piled_up_cycles_and_not_for_turnover():
    subprocess.run([sys.executable, "-c", COLLECTOR], check=True)
