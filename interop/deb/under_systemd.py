"""The package's life on one machine, from installing to purging. The tests run in this order.

The service is the router 10.0.0.1. Its two neighbours, in network namespaces, can reach each other
only through it:    left (10.0.0.2) --- service --- right (10.0.0.3)
"""

import re
import subprocess

import pytest

from deb.package import build
from interop.deb.machine import booted

APT = "DEBIAN_FRONTEND=noninteractive apt-get --yes -o Dpkg::Use-Pty=0"
ACROSS = "ip netns exec left ping -c 1 -W 2 10.0.0.3"
ROUTES = "ip -4 route show proto 181"
SETTINGS = "sysctl net.ipv4.ip_forward net.ipv4.conf.left.send_redirects"
FILES = "cd /etc/olsrv2; ls -lR; sha256sum *.key *.toml"
MONITORING = """
mkdir /etc/olsrv2/olsrv2.d
cat > /etc/olsrv2/olsrv2.d/monitoring.toml <<END
control.http = "127.0.0.1:9269"
router.hosts_file = "/run/olsrv2/hosts/mesh"
END
"""
CERTIFICATES = """
olsrv2 ca init /srv/ca
olsrv2 ca issue /srv/ca hill --address 10.0.0.1
install -o olsrv2 -m 600 /srv/ca/issued/hill-*/* /etc/olsrv2/
cat > /etc/olsrv2/olsrv2.d/certificates.toml <<END
[security]
ratings = "report"
authority = "/etc/olsrv2/authority.pem"
certificate = "/etc/olsrv2/router.pem"
private_key = "/etc/olsrv2/router.key"
END
"""
MULTICAST = """
echo 'multicast.groups = ["239.2.3.1"]' > /etc/olsrv2/olsrv2.d/multicast.toml
echo 'multicast = { groups = ["239.2.3.1"], raise_ttl = ["239.2.3.1"] }' >> /srv/left/olsrv2.toml
cat > /srv/listen.py <<END
from socket import *
sock = socket(AF_INET, SOCK_DGRAM)
sock.bind(("", 6969))
sock.setsockopt(IPPROTO_IP, IP_ADD_MEMBERSHIP, inet_aton("239.2.3.1") + bytes(4))
print(sock.recv(100))
END
cat > /srv/send.py <<END
from socket import *
socket(AF_INET, SOCK_DGRAM).sendto(b"hello", ("239.2.3.1", 6969))
END
"""
NEIGHBOR = """
ip netns add {name}
ip link add {name} up type veth peer name wlan0 netns {name}
ip address add 10.0.0.1/32 dev {name}
ip -n {name} address add {address}/32 dev wlan0
ip -n {name} link set wlan0 up
mkdir /srv/{name}
cat > /srv/{name}/olsrv2.toml <<END
router.state_dir = "state"
control.socket = "control"
security.key = [{{ id = "k1", file = "/etc/olsrv2/mesh.key" }}]
END
"""


@pytest.fixture(scope="module")
def running_machine(tmp_path_factory):
    shared = tmp_path_factory.mktemp("shared")
    package = build("amd64", shared).rename(shared / "first.deb")
    tree = tmp_path_factory.mktemp("next") / "tree"
    subprocess.run(["dpkg-deb", "--raw-extract", package, tree], check=True)
    control = tree / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+next", control.read_text()))
    pack = ["dpkg-deb", "--root-owner-group", "-Znone", "--build", tree, shared / "next.deb"]
    subprocess.run(pack, check=True)
    with booted(shared) as machine:
        yield machine


@pytest.fixture
def machine(running_machine):
    yield running_machine
    _, new_lines = running_machine.attempt("journalctl -u olsrv2 --cursor-file=/run/cursor")
    assert "Traceback" not in new_lines


def unit(machine, name):
    return machine.run(f"systemctl show --value --property={name} olsrv2")


def test_installing_starts_nothing_and_points_out_an_installation_by_hand(machine):
    by_hand = ["/usr/local/bin/olsrv2", "/etc/systemd/system/olsrv2.service"]
    machine.run(f"ln -s /bin/true {by_hand[0]}")
    machine.run(f"printf '[Service]\\nExecStart={by_hand[0]} run\\n' > {by_hand[1]}")
    output = machine.run(f"{APT} install /mnt/first.deb")
    assert re.findall(r"warning: (\S+) was installed by hand", output) == by_hand
    machine.run(f"rm {' '.join(by_hand)}; systemctl daemon-reload")

    assert (unit(machine, "ActiveState"), unit(machine, "UnitFileState")) == (
        "inactive",
        "disabled",
    )
    assert machine.run("ls -A /etc/olsrv2; dpkg --verify olsrv2") == ""
    assert "--confirm" in machine.run("man olsrv2 reload")
    complete = "_OLSRV2_COMPLETE=bash_complete COMP_WORDS='olsrv2 rel' COMP_CWORD=1 olsrv2"
    assert machine.run(complete) == "plain,reload"
    machine.run(". /usr/share/bash-completion/completions/olsrv2; complete -p olsrv2")


def test_without_a_configuration_a_start_fails_once_and_says_why(machine):
    assert machine.attempt("systemctl start olsrv2")[0] != 0
    assert (unit(machine, "ActiveState"), unit(machine, "NRestarts")) == ("failed", "0")
    machine.wait_for("journalctl -u olsrv2 | grep 'olsrv2 init'")


def test_init_and_enable_give_an_unprivileged_router_that_forwards(machine):
    machine.run(NEIGHBOR.format(name="left", address="10.0.0.2"))
    machine.run(NEIGHBOR.format(name="right", address="10.0.0.3"))
    machine.run(f"{SETTINGS} > /srv/settings; olsrv2 init left right")
    machine.run(MONITORING)
    machine.run("systemctl enable --now olsrv2")
    assert "running" in unit(machine, "SubState")
    assert machine.run(f"ps -o user= -p {unit(machine, 'MainPID')}") == "olsrv2"
    for name in ("left", "right"):
        router = f"olsrv2 run -c /srv/{name} wlan0"
        machine.run(f"systemd-run -u {name} -p NetworkNamespacePath=/run/netns/{name} {router}")
    machine.wait_for(ACROSS)
    assert not re.search("cannot|denied|not permitted", machine.run("journalctl -u olsrv2"))
    assert "10.0.0.3" in machine.run("olsrv2 show neighbors")


def test_the_status_page_the_metrics_and_the_hosts_file_work_in_the_units_sandbox(machine):
    get = "import sys, urllib.request as r; print(r.urlopen(sys.argv[1]).read().decode())"
    for path, expected in (("", "<svg"), ("metrics", "^olsrv2_")):
        machine.run(f"python3 -c '{get}' http://127.0.0.1:9269/{path} | grep -c '{expected}'")
    machine.wait_for("runuser -u nobody grep 10.0.0.3 /run/olsrv2/hosts/mesh")


def test_multicast_reaches_a_program_in_the_units_sandbox(machine):
    machine.run(MULTICAST)
    machine.run("systemctl reload olsrv2; olsrv2 reload -c /srv/left")
    machine.run("systemd-run -u listener python3 /srv/listen.py")
    machine.wait_for("ip netns exec left python3 /srv/send.py; journalctl -u listener | grep hello")
    assert "warning" not in machine.run("olsrv2 show multicast")


def test_a_reload_takes_a_good_file_and_fails_on_a_bad_one(machine):
    before = unit(machine, "MainPID")
    machine.run(
        """printf '[[network]]\\nprefix = "192.168.7.0/24"\\n' >> /etc/olsrv2/olsrv2.toml"""
    )
    machine.run("systemctl reload olsrv2")
    machine.wait_for("ip -n left route | grep 192.168.7.0/24")
    machine.run("echo nonsense >> /etc/olsrv2/olsrv2.toml")
    assert machine.attempt("systemctl reload olsrv2")[0] != 0
    # Nor does the package restart a router that could not start again.
    assert "still running" in machine.run("/var/lib/dpkg/info/olsrv2.postinst configure 0.2.0")
    machine.run("sed -i '$d' /etc/olsrv2/olsrv2.toml; chown root /etc/olsrv2/mesh.key")
    assert "still running" in machine.run("/var/lib/dpkg/info/olsrv2.postinst configure 0.2.0")
    machine.run("chown olsrv2 /etc/olsrv2/mesh.key; systemctl reload olsrv2")
    assert (unit(machine, "MainPID"), unit(machine, "SubState")) == (before, "running")


def test_an_upgrade_restarts_the_router_and_keeps_its_files_and_every_route(machine):
    machine.wait_for(ACROSS)
    before, files = unit(machine, "MainPID"), machine.run(FILES)
    machine.run("touch /var/lib/olsrv2/witness")
    machine.run("systemd-run -u routes ip -4 monitor route all-nsid")
    machine.run("systemd-run -u traffic ip netns exec left ping -q -i 0.5 10.0.0.3")
    machine.run(f"{APT} install /mnt/next.deb")
    assert unit(machine, "MainPID") not in (before, "0")
    machine.run("sleep 25")  # by when the neighbours' patience and the adoption of routes are over
    machine.run("systemctl kill -s INT traffic; systemctl stop routes")
    machine.wait_for("journalctl -u traffic | grep transmitted")

    counts = re.search(r"(\d+) packets transmitted, (\d+)", machine.run("journalctl -u traffic"))
    assert int(counts[1]) - int(counts[2]) <= 1 < int(counts[2])  # the last may be on its way
    assert not re.search(r"Deleted 10\.0\.0\.[23]", machine.run("journalctl -u routes"))
    assert "leaving the routes in place" in machine.run("journalctl -u olsrv2")
    assert machine.run(FILES) == files
    machine.run("rm /var/lib/olsrv2/witness; test -s /var/lib/olsrv2/state.json")
    assert unit(machine, "UnitFileState") == "enabled"
    assert unit(machine, "DropInPaths") == ""


def test_a_stop_after_the_upgrade_removes_the_routes_and_restores_the_settings(machine):
    machine.run("systemctl stop olsrv2")
    assert (unit(machine, "Result"), machine.run(ROUTES)) == ("success", "")
    assert machine.run(SETTINGS) == machine.run("cat /srv/settings")


def test_the_boot_target_starts_a_router_that_has_joined_and_has_a_certificate(machine):
    machine.run("olsrv2 export /srv/join.toml; rm /etc/olsrv2/{olsrv2.toml,mesh.key}")
    machine.run("olsrv2 init left right --join /srv/join.toml")
    machine.run(CERTIFICATES)
    machine.run("systemctl start multi-user.target")
    assert unit(machine, "SubState") == "running"
    assert "hill" in machine.run("olsrv2 show security")
    machine.run("rm /etc/olsrv2/olsrv2.d/certificates.toml")


def test_the_watchdog_replaces_a_router_that_hangs(machine):
    hung = unit(machine, "MainPID")
    machine.run(f"kill -STOP {hung}")
    machine.wait_for(f"! test -e /proc/{hung} && systemctl is-active olsrv2")
    assert "Watchdog timeout" in machine.run("journalctl -u olsrv2")
    assert unit(machine, "NRestarts") == "1"
    machine.wait_for(f"{ROUTES} | grep 10.0.0.3 && {ACROSS}")


def test_a_removal_that_dpkg_undoes_leaves_the_router_running_and_enabled(machine):
    machine.run("cd /var/lib/dpkg/info; ./olsrv2.prerm remove; ./olsrv2.postinst abort-remove")
    assert (unit(machine, "SubState"), unit(machine, "UnitFileState")) == ("running", "enabled")


def test_removing_stops_the_router_and_only_purging_deletes_its_key(machine):
    machine.run("systemctl stop left right")
    files = machine.run(FILES)
    assert "warning" not in machine.run(f"{APT} remove olsrv2")
    assert (unit(machine, "ActiveState"), unit(machine, "LoadState")) == ("inactive", "not-found")
    assert (machine.run(ROUTES), machine.run(FILES)) == ("", files)
    machine.run("test -s /var/lib/olsrv2/state.json; test ! -e /usr/lib/olsrv2")
    machine.run(f"{APT} purge olsrv2")
    assert machine.run("find /etc /usr /var/lib -xdev -name '*olsrv2*'") == ""
