"""Where log lines go, and what happens when they cannot."""
import os
import signal
import socket
import subprocess

from rig.crowd import in_parallel
from rig.operating import as_seen_by, edit, fill_up, needs_mounts, needs_root, reload, status, with_mounts
from rig.proxy import ROCKPOOL
from rig.waiting import PATIENCE_SECONDS, wait_until


def test_rotation_keeps_so_many_files_and_loses_no_line(start_proxy, origin):
    proxy = start_proxy("logfile_rotate 2", "umask 077")
    for name in "abc":
        proxy.get(origin.serve(f"/{name}"))
        proxy.access_log(1)
        assert proxy.command("-k", "rotate").returncode == 0
        wait_until(lambda: (proxy.folder / "access.log.0").exists() and "rotated" in proxy.cache_log()
                   and f"/{name} " in (proxy.folder / "access.log.0").read_text())
    assert sorted(path.name for path in proxy.folder.glob("access*")) == ["access.log", "access.log.0", "access.log.1"]
    assert "/b " in (proxy.folder / "access.log.1").read_text()
    assert (proxy.folder / "access.log.0").stat().st_mode & 0o777 == 0o600


def test_rotate_0_only_reopens(start_proxy, origin):
    proxy = start_proxy("logfile_rotate 0")
    (proxy.folder / "access.log").rename(proxy.folder / "moved")
    proxy.process.send_signal(signal.SIGUSR1)
    wait_until(lambda: "rotated" in proxy.cache_log())
    proxy.get(origin.serve("/"))
    assert proxy.results(1) == ["TCP_MISS/200"] and not list(proxy.folder.glob("*.0"))


def test_standard_error_stays_the_log_in_the_background_after_a_reload(new_proxy):
    proxy = new_proxy("cache_log /dev/stderr")
    with open(proxy.folder / "stderr", "a") as stderr:
        subprocess.run([ROCKPOOL, "-f", proxy.config], stderr=stderr, check=True)
    try:
        proxy.command("-k", "reconfigure")
        wait_until(lambda: "has been reloaded" in proxy.stderr())
    finally:
        proxy.command("-k", "shutdown")
    wait_until(lambda: not (proxy.folder / "pid").exists())


def test_udp_log_gets_a_datagram_for_each_line(start_proxy, origin):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(PATIENCE_SECONDS)
        proxy = start_proxy("logformat short %rm %>Hs", f"access_log udp://127.0.0.1:{receiver.getsockname()[1]} short")
        for _ in range(2):
            proxy.get(origin.serve("/"))
        assert [receiver.recv(999) for _ in range(2)] == [b"GET 200\n"] * 2


@needs_mounts
def test_syslog_gets_the_facility_and_priority(new_proxy, origin, folder):
    proxy = new_proxy("logformat short %rm %>Hs", "access_log syslog:local4.info short")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(str(folder / "syslog"))
        receiver.settimeout(PATIENCE_SECONDS)
        proxy.start(preexec_fn=with_mounts("mount -t tmpfs none /dev", "mknod -m 666 /dev/null c 1 3",
                                           f"ln -s {folder}/syslog /dev/log")).get(origin.serve("/"))
        assert receiver.recv(999) == f"<166>rockpool[{proxy.process.pid}]: GET 200".encode()


def ask_often(proxy, url, connections, each):
    def ask(_):
        with proxy.connect() as wire:
            wire.send(f"GET {url} HTTP/1.1\r\nHost: x\r\n\r\n" * each)
            assert all(wire.read_message().status == 200 for _ in range(each))
    in_parallel(ask, range(connections))


def test_ten_thousand_requests_are_as_many_whole_lines_in_a_stdout_pipe(new_proxy, origin):
    proxy, url = new_proxy("access_log stdio:/dev/stdout").start(stdout=subprocess.PIPE), origin.serve("/")
    ask_often(proxy, url, 50, 200)
    assert all(proxy.process.stdout.readline().split()[5:7] == [b"GET", url.encode()] for _ in range(10_000))
    proxy.stop()
    assert proxy.process.stdout.read() == b""


def test_stalled_pipe_costs_lines_but_not_service(new_proxy, origin):
    proxy = new_proxy(f"logformat wide {'x' * 3000} %ru", "access_log stdio:/dev/stdout wide", workers=1)
    proxy.start(stdout=subprocess.PIPE)
    ask_often(proxy, origin.serve("/"), 10, 200)
    wait_until(lambda: status(proxy)["lost_log_lines"] and "are being lost" in proxy.cache_log())
    for _ in range(1000):
        assert proxy.process.stdout.readline().split() == [b"x" * 3000, origin.url("/").encode()]
    proxy.get(origin.serve("/again"))
    assert any(b"/again" in line for line in proxy.process.stdout)
    wait_until(lambda: proxy.get(origin.url("/")) and proxy.process.stdout.readline()
               and "written again" in proxy.cache_log())
    assert proxy.cache_log().count("WARNING") == 1


@needs_mounts
def test_full_log_disk_tears_no_line_and_recovers(new_proxy, origin, folder):
    proxy, url = new_proxy(f"access_log {folder}/small/log"), origin.serve("/")
    proxy.start(preexec_fn=with_mounts(f"mkdir {folder}/small", f"mount -t tmpfs -o size=256k none {folder}/small"))
    small = as_seen_by(proxy, folder / "small")
    proxy.get(url)
    wait_until((small / "log").read_text)
    fill_up(small / "ballast")
    ask_often(proxy, url, 2, 100)
    wait_until(lambda: status(proxy)["lost_log_lines"] > 100)
    (small / "ballast").unlink()
    wait_until(lambda: proxy.get(url) and "written again" in proxy.cache_log())
    assert {len(line.split()) for line in (small / "log").read_text().split("\n")[:-1]} == {10}
    assert proxy.cache_log().count("WARNING") == 1 and "No space left" in proxy.cache_log()


@needs_root
def test_root_does_not_follow_a_link_that_the_account_made(proxy, folder):
    (folder / "precious").write_text("")
    (folder / "link").symlink_to(folder / "precious")
    os.lchown(folder / "link", 13, 13)
    edit(proxy, f"{proxy.folder}/access.log", f"{folder}/link")
    reload(proxy, "symbolic link that is not root's")


def test_what_a_helper_complains_of_follows_a_rotation(start_proxy, origin, folder):
    judge = folder / "judge"
    judge.write_text('#!/bin/sh\nwhile read path rest; do echo "saw $path" >&2; echo OK; done\n')
    judge.chmod(0o755)
    proxy = start_proxy(f"external_acl_type judge %PATH {judge}", "acl asked external judge", workers=1, disk=0,
                        rules="http_access allow asked")
    for path in "/before", "/after":
        assert proxy.get(origin.serve(path)).status == 200
        wait_until(lambda: f"saw {path}\n" in proxy.cache_log(), "the helper's line")
        proxy.command("-k", "rotate")
        wait_until(lambda: "rotated" in proxy.cache_log() and path not in proxy.cache_log(), "a rotation")
