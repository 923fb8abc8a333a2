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


def test_hashes_stay_right_without_the_systems_openssl():
    program = """
from olsrv2.daemon.footprint import use_builtin_hashes
use_builtin_hashes()
import hmac
print(hmac.digest(b"Jefe", b"what do ya want for nothing?", "sha256").hex()[:16])
print(hmac.compare_digest(b"a", b"a"), hmac.compare_digest(b"a", b"b"))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("5bdcc146bf60754e\nTrue False\n", "")  # RFC 4231 §4.3
