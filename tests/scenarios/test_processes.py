"""The master, its children and the command line."""
import ctypes
import errno
import os
import pathlib
import subprocess
import threading

import pytest

from rig.operating import needs_root
from rig.origin import CLOSE
from rig.proxy import ROCKPOOL, ROCKPOOLCTL, ROOT, process_is_alive
from rig.waiting import wait_until
from rig.wire import Cut, noise


def open_files(pid):
    return {os.path.realpath(link) for link in pathlib.Path(f"/proc/{pid}/fd").iterdir()}


def test_each_store_is_open_in_its_own_disker_only(start_proxy):
    proxy = start_proxy("cache_dir rock {folder}/second 16", workers=3)
    wait_until(lambda: proxy.cache_log().count("loaded in") == 2 and len(proxy.children("worker")) == 3)
    holders = [[pid for pid in [proxy.process.pid] + proxy.children()
                if str(proxy.folder / name / "rockpool.db") in open_files(pid)] for name in ("store", "second")]
    assert sorted(holders) == [[pid] for pid in sorted(proxy.children("disker"))]


@pytest.mark.parametrize("role", ["worker", "disker"])
def test_dead_child_is_replaced_and_hits_stay_hits(proxy, origin, role):
    urls = {size: origin.serve(f"/{size}", noise(size)) for size in (1000, 3_000_000)}
    for url in urls.values():
        proxy.get(url)
    proxy.restart()
    for _ in range(2):
        proxy.kill_children(role)
        assert all(proxy.get(url).body == noise(size) for size, url in urls.items())
    assert len(origin.log) == 2


def test_children_end_with_the_master_and_the_next_start_works(proxy, origin):
    url = origin.serve("/", b"kept")
    proxy.get(url)
    children = proxy.children()
    proxy.process.kill()
    wait_until(lambda: not any(map(process_is_alive, children)))
    assert "not running" in proxy.command("-k", "check").stderr
    assert proxy.start().get(url).body == b"kept"


def slow_download(origin, go_on):
    def handler(request, wire):
        wire.send_head(200, {"Content-Length": 4, "Cache-Control": "max-age=600"}, then=b"sl")
        go_on.wait()
        wire.send("ow")
        return CLOSE
    return origin.handle("/slow", handler)


def test_shutdown_closes_idle_connections_and_finishes_and_stores_the_rest(proxy, origin):
    go_on = threading.Event()
    with proxy.connect() as busy, proxy.connect() as idle:
        idle.request(origin.serve("/"))
        busy.send_request(slow_download(origin, go_on))
        head = busy.read_head()
        assert proxy.command("-k", "shutdown").returncode == 0
        assert idle.read_to_end() == b""
        go_on.set()
        assert busy.read_body(head).body == b"slow"
    assert proxy.process.wait(10) == 0 and not (proxy.folder / "pid").exists()
    assert proxy.start().get(origin.url("/slow")).hit


def test_shutdown_lifetime_ends_what_is_left(start_proxy, origin):
    proxy, go_on = start_proxy("shutdown_lifetime 0.2 seconds"), threading.Event()
    with proxy.connect() as client:
        client.send_request(slow_download(origin, go_on))
        head = client.read_head()
        proxy.stop()
        with pytest.raises(Cut):
            client.read_body(head)
    go_on.set()
    assert proxy.results(1) == ["TCP_MISS_ABORTED/200"]


def test_background_start_returns_when_it_serves_or_has_failed(new_proxy, origin):
    proxy = new_proxy()
    proxy.config.write_text(proxy.config.read_text().replace("cache_log", "# cache_log"))  # so stderr must be let go
    assert proxy.command("-k", "check").returncode == 1
    assert proxy.command().returncode == 0
    master = int((proxy.folder / "pid").read_text())
    try:
        assert proxy.get(origin.serve("/", b"up")).body == b"up"
        assert proxy.command("-k", "check").returncode == 0
        second = proxy.command()
        assert second.returncode == 1 and f"already running as process {master}" in second.stderr
    finally:
        proxy.command("-k", "shutdown")
    wait_until(lambda: not process_is_alive(master))


def test_parse_changes_nothing_and_z_creates_the_stores(new_proxy):
    proxy = new_proxy()
    assert proxy.command("-k", "parse").returncode == 0 and os.listdir(proxy.folder) == ["rockpool.conf"]
    assert proxy.command("-z").returncode == 0
    assert (proxy.folder / "store/rockpool.db").stat().st_size == 64 << 20


def test_mistakes_are_named(new_proxy, origin):
    misspelt = new_proxy("cahce_mem 1 MB")
    line = misspelt.config.read_text().split("\n").index("cahce_mem 1 MB") + 1
    for proxy, arguments, words in [
        (misspelt, ["-k", "parse"], f"{misspelt.config}:{line}: error: unknown directive 'cahce_mem'; did you"),
        (new_proxy(f"http_port {origin.authority}"), ["-N"], f"cannot listen on {origin.authority}"),
        (new_proxy("access_log /proc/none/log"), [], "cannot open the log /proc/none/log"),
        (new_proxy(), ["-k", "dance"], "'dance'"),
        (new_proxy(), ["-q"], "no option '-q'"),
    ]:
        result = proxy.command(*arguments)
        assert result.returncode != 0 and words in result.stderr, result


def test_a_running_instance_is_found_past_mistakes_that_cannot_hide_it(start_proxy):
    proxy = start_proxy("pinger_enable off", "logfile_rotate 0", workers=1, disk=0)
    good = proxy.config.read_text()
    assert proxy.command("-k", "rotate").stderr == ""  # or cron would mail the notices every night

    for line in "pid_filenmae other", "pid_filename", f"include {proxy.folder}/absent", "inclde other":
        proxy.config.write_text(good + line)
        assert proxy.command("-k", "shutdown").returncode == 1, line
    proxy.config.write_text(good + "http_prot 1")
    assert proxy.command("status", program=ROCKPOOLCTL).returncode == 1

    proxy.config.write_text(f'cahce_mem 1 MB\nacl a dstdomain "{proxy.folder}/absent"\nhttp_access deny b\n{good}')
    assert proxy.command("-k", "reconfigure").returncode == 1
    for result in [proxy.command("status", program=ROCKPOOLCTL),
                   *(proxy.command("-k", word) for word in ["check", "rotate", "shutdown"])]:
        assert result.returncode == 0 and ":1: error: unknown" in result.stderr and "WARNING" in result.stderr, result
    wait_until(lambda: proxy.process.poll() == 0, "the shutdown")


def test_version_help_and_the_shipped_configuration():
    for arguments, start in [(["-v"], "rockpool 0."), (["-h"], "Usage: rockpool"),
                             (["-k", "parse", "-f", ROOT / "etc/rockpool.conf"], "")]:
        assert subprocess.check_output([ROCKPOOL, *arguments], text=True).startswith(start)


def refuse_io_uring():
    """As a container runtime does."""
    allow, fail_with = 0x7fff0000, 0x00050000
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(seccomp.seccomp_init(allow))
    seccomp.seccomp_rule_add(rules, fail_with | errno.EPERM, seccomp.seccomp_syscall_resolve_name(b"io_uring_setup"), 0)
    assert seccomp.seccomp_load(rules) == 0


def test_store_works_where_io_uring_is_refused(new_proxy, origin):
    proxy, url = new_proxy(), origin.serve("/", noise(3_000_000))
    proxy.start(preexec_fn=refuse_io_uring).get(url)
    proxy.stop()
    response = proxy.start(preexec_fn=refuse_io_uring).get(url)
    assert response.hit and response.body == noise(3_000_000) and "by io_uring" not in proxy.cache_log()


def test_a_failed_start_leaves_the_pid_file_of_the_program_that_has_the_port(new_proxy, origin):
    proxy = new_proxy(f"http_port {origin.authority}", disk=0)
    assert proxy.command("-N").returncode == 1 and not (proxy.folder / "pid").exists()
    (proxy.folder / "pid").write_text(f"{os.getpid()}\n")
    assert proxy.command("-N").returncode == 1 and (proxy.folder / "pid").read_text() == f"{os.getpid()}\n"


@needs_root
def test_root_does_not_write_its_pid_through_a_link_that_the_account_made(new_proxy, origin, folder):
    proxy = new_proxy(f"http_port {origin.authority}", disk=0)
    (folder / "precious").write_text("kept")
    (proxy.folder / "pid").symlink_to(folder / "precious")
    os.lchown(proxy.folder / "pid", 65534, 65534)
    assert "symbolic link" in proxy.command("-N").stderr and (folder / "precious").read_text() == "kept"
