import subprocess
import sys

SCRIPT = """
import sys
from olsrv2.cli.footprint import defer_imports
defer_imports("ssl")
import trio
assert "_ssl" not in sys.modules
import ssl
assert ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).check_hostname
"""


def test_a_deferred_module_is_loaded_when_used_and_not_by_trio():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
