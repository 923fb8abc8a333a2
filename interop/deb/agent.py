"""Runs in the emulated machine. It takes scripts on the second serial port, and answers there."""

import json
import subprocess
import tty

with open("/dev/ttyS1", "rb") as requests, open("/dev/ttyS1", "w") as answers:
    tty.setraw(requests)
    print(json.dumps("ready"), file=answers, flush=True)
    for line in requests:
        done = subprocess.run(
            ["bash", "-ec", json.loads(line)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )
        print(json.dumps([done.returncode, done.stdout]), file=answers, flush=True)
