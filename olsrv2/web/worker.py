"""The process that makes one page or one graph: `python -m olsrv2.web.worker PATH FAMILY`.

In: a line of what it last asked to have remembered, and the reports. Out: a line with the body's
length, type and policy; a line to remember; the body; and the body gzipped, for slow radios.
"""

import gzip
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from olsrv2.reports.netjson import network_graph, usual_family
from olsrv2.web.page import POLICY, page

_NICENESS = 10


def main() -> None:
    with suppress(OSError):  # the router comes first, for the processor and for memory
        os.nice(_NICENESS)
        Path("/proc/self/oom_score_adj").write_text("1000")
    path, family = sys.argv[1:]
    memory = json.loads(sys.stdin.buffer.readline())
    reports = json.load(sys.stdin.buffer)
    family = family or usual_family(reports)
    if path == "/":
        text, memory = page(reports, family, memory)
        kind = ("text/html; charset=utf-8", POLICY)
    else:
        text = json.dumps(network_graph(reports, family))
        kind = ("application/json", "default-src 'none'")
    body = text.encode()
    lines = f"{json.dumps([len(body), *kind])}\n{json.dumps(memory)}\n"
    sys.stdout.buffer.write(lines.encode() + body + gzip.compress(body, 6))


if __name__ == "__main__":
    main()
