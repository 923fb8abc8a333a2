"""`python -m deb [ARCH]` writes dist/olsrv2_VERSION_ARCH.deb."""

import shutil
import subprocess
import sys

from deb.libraries import PROCESSORS
from deb.package import CHECKOUT, build


def main(arguments: list[str]) -> None:
    if not shutil.which("dpkg-deb"):
        sys.exit("there is no dpkg-deb: build on Debian, or install your system's package dpkg")
    native = ["dpkg", "--print-architecture"]
    architecture = " ".join(arguments) or subprocess.check_output(native, text=True).strip()
    if architecture not in PROCESSORS:
        choices = " or ".join(f"ARCH={each}" for each in PROCESSORS)
        sys.exit(f"there is no package for {architecture!r}: give {choices}")
    try:
        print(build(architecture, CHECKOUT / "dist").relative_to(CHECKOUT))
    except subprocess.CalledProcessError as error:
        sys.exit(f"no package was built: the step above ended with status {error.returncode}")


main(sys.argv[1:])
