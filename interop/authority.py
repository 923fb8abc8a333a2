"""Certificates for a lab mesh, from the real `olsrv2 ca`."""

import json
import shutil
import subprocess
import sys

FILES = {"authority": "authority.pem", "certificate": "router.pem", "private_key": "router.key"}


def olsrv2(*arguments):
    call = [sys.executable, "-m", "olsrv2", *arguments]
    return subprocess.run(call, stdout=subprocess.PIPE, text=True, check=True).stdout


def certify_all(mesh):
    """Returns the folder of the new authority."""
    authority = mesh.lab.directory / "ca"
    olsrv2("ca", "init", authority)
    for number, node in mesh.nodes.items():
        addresses = [f"--address={mesh.address(number, family)}" for family in mesh.families]
        issued = json.loads(olsrv2("ca", "issue", authority, node.name, *addresses, "--json"))
        shutil.copytree(issued["folder"], node.directory, dirs_exist_ok=True)
    return authority
