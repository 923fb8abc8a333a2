"""Other people's tools judge our metrics, our unit and our page."""

import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import trio

from interop import debian
from olsrv2.web.server import HttpServer, Reply, listen
from olsrv2.web.site import Site
from tests.multicast.rig import Network
from tests.radio.rig import triangle
from tests.web.scenes import MARKUP_RADIO, black_hole, source_of, troubled

CHROMIUM = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server --virtual-time-budget=60000 "
    "--dump-dom"
)
# A visitor, in a page of the same origin: the status page itself runs no script but its own.
VISIT = b"""<!doctype html><body><iframe src="/" width="1280" height="900"></iframe><script>
const frame = document.querySelector("iframe"), seen = {};
const until = async test => { while (!test()) await new Promise(go => setTimeout(go, 200)); };
frame.onload = async () => {
  const page = frame.contentDocument, root = page.documentElement;
  const text = id => page.getElementById(id).textContent;
  const visible = what => [...page.querySelectorAll(what)].filter(e => e.getClientRects().length);
  for (const width of [1280, 360]) {
    frame.width = width;
    frame.getClientRects();
    const heights = visible(".node text").map(e => e.getBoundingClientRect().height);
    const fits = root.scrollWidth <= root.clientWidth;
    seen[width] = [fits, heights.length, Math.min(...heights) >= 11];
  }
  seen.injected = page.querySelectorAll("img, b, #refusals i").length;
  seen.text = text("neighbors") + text("refusals");
  visible(".node").find(node => node.textContent.includes("10.0.0.6"))
    .dispatchEvent(new MouseEvent("click", { bubbles: true }));
  seen.path = [text("path"), visible(".link.path").length];
  await fetch("/cut");
  await until(() => text("path") !== seen.path[0]);
  seen.later = text("path");
  await fetch("/fail");
  await until(() => visible("#silence").length);
  seen.silence = text("silence").split(" since")[0];
  document.body.textContent = JSON.stringify(seen);
};
</script>"""


async def test_promtool_finds_no_fault_in_the_metrics_or_in_the_manuals_alerts(tmp_path):
    promtool = debian.unpacked("promtool", "prometheus")
    mesh, radios = triangle()
    radios[0].hears(mesh.nodes[1], 54, signal=-60, tx_failures=3)
    served = set()
    for node in (black_hole().nodes[0], mesh.nodes[0], Network().chain(2)[0].node):
        body = (await Site(source_of(node)).respond("/metrics")).body
        done = subprocess.run([promtool, "check", "metrics"], input=body, capture_output=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, b"")
        served.update(re.findall(r"# TYPE (\w+)", body.decode()))

    manual = (Path(__file__).parent.parent / "docs/reference/reports.md").read_text()
    (tmp_path / "rules.yml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.S)[1])
    subprocess.run([promtool, "check", "rules", tmp_path / "rules.yml"], check=True)
    assert set(re.findall(r"olsrv2_\w+", manual)) == served


def test_systemd_finds_no_fault_in_the_unit_and_calls_it_hardened(tmp_path):
    analyze = debian.installed("systemd-analyze", "systemd")
    unit = tmp_path / "olsrv2.service"
    unit.write_bytes(subprocess.check_output([sys.executable, "-m", "olsrv2", "unit", "--force"]))
    done = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and "olsrv2" not in done.stdout + done.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=25", unit], check=True)
    settings = dict(re.findall(r"^(\w+)=(.*)", unit.read_text(), re.MULTILINE))
    assert settings["Type"] == "notify" and {"ExecReload", "WatchdogSec"} <= settings.keys()
    assert not {"ProtectKernelTunables", "ProcSubset", "PrivateUsers"} & settings.keys()


async def test_in_a_browser_the_page_fits_shows_paths_refreshes_and_keeps_markup_as_text(
    nursery, tmp_path
):
    call = [debian.installed("chromium", "chromium"), *CHROMIUM.split()]
    call += [f"--user-data-dir={tmp_path}", *["--no-sandbox"] * (os.geteuid() == 0)]
    mesh = troubled()
    sites = [Site(source_of(mesh.nodes[0]))]

    async def respond(target):
        if target == "/cut":
            mesh.cut(mesh.nodes[1], mesh.nodes[5])
            mesh.run(30)
            sites[0] = Site(source_of(mesh.nodes[0]))
        elif target == "/fail":
            sites.clear()
        elif target != "/visit":
            return await sites[0].respond(target)
        return Reply(VISIT, "text/html", policy="default-src 'self' 'unsafe-inline'")

    with listen("127.0.0.1", 0) as listener, trio.fail_after(180):
        await nursery.start(HttpServer(respond).run, listener)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/visit"
        done = await trio.run_process([*call, address], capture_stdout=True, capture_stderr=True)
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout.decode(), re.S)[1]))
    text = seen.pop("text")
    assert MARKUP_RADIO in text and "</script><i>" in text and "<img src=x" in text
    assert seen == {
        "1280": [True, 4, True],
        "360": [True, 4, True],
        "injected": 0,
        "path": ["10.0.0.1 → 10.0.0.2 (+1024) → 10.0.0.6 (+1024): metric 2048", 2],
        "later": "No path to 10.0.0.6 is drawn.",
        "silence": "The router has not answered",
    }
