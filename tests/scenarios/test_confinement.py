"""Whom the children run as, and the places in which the proxy must start."""
import os
import pathlib
import pwd
import resource
import shutil
import signal
import socket
import subprocess
import time

import pytest

from rig.operating import needs_mounts, needs_root, process_status, reload, signal_and_await, status, with_mounts
from rig.proxy import ROCKPOOL, SANITIZED, free_port, process_is_alive
from rig.waiting import PATIENCE_SECONDS, wait_until
from rig.wire import Wire, noise

NOBODY = pwd.getpwnam("nobody")


def confined_children(proxy):
    wait_until(lambda: [process_status(pid)["Seccomp_filters"] > process_status(proxy.process.pid)["Seccomp_filters"]
                        for pid in proxy.children()] == [True] * 3, "confined children")
    return [process_status(pid) for pid in proxy.children()]


@needs_root
def test_children_leave_root_and_all_still_works_in_a_folder_closed_to_them(start_proxy, origin, folder):
    folder.chmod(0o700)
    proxy = start_proxy("cache_effective_user nobody", "logfile_rotate 0", memory=0)
    url = origin.serve("/", noise(9999))
    proxy.get(url)
    proxy.stop()
    proxy.start(extra_groups=[0])  # or there may be none to leave
    reload(proxy)
    (proxy.folder / "access.log").unlink()
    signal_and_await(proxy, signal.SIGUSR1, "rotated")
    proxy.kill_children("")
    for child in confined_children(proxy):
        assert child["Uid"] == [str(NOBODY.pw_uid)] * 4 and child["Gid"] == [str(NOBODY.pw_gid)] * 4
        assert (child["Groups"], child["NoNewPrivs"], int(child["CapPrm"][0], 16)) == ([], ["1"], 0)
    assert proxy.get(url).body == noise(9999) and proxy.results(1) == ["TCP_HIT/200"]
    children = proxy.children()
    proxy.process.kill()
    wait_until(lambda: not any(map(process_is_alive, children)))


@needs_root
def test_wholly_unprivileged(new_proxy, origin, folder):
    proxy, url = new_proxy(), origin.serve("/", b"plain")
    os.chown(proxy.folder, NOBODY.pw_uid, NOBODY.pw_gid)
    proxy.start(executable=shutil.copy(ROCKPOOL, folder), user=NOBODY.pw_uid, group=NOBODY.pw_gid, extra_groups=[])
    proxy.get(url)
    reload(proxy)
    assert proxy.get(url).hit and confined_children(proxy) and "WARNING" not in proxy.cache_log()


def test_sigterm_to_the_whole_group_drains_a_download_from_disk(new_proxy, origin):
    body = noise(1_000_000) * 24
    proxy, url = new_proxy("maximum_object_size 30 MB", disk=128, memory=0), origin.serve("/", body)
    proxy.start().get(url)
    proxy.stop()
    with proxy.start(start_new_session=True).connect() as wire:
        wire.send_request(url)
        head = wire.read_head()
        os.killpg(proxy.process.pid, signal.SIGTERM)
        wait_until(lambda: proxy.cache_log().count("stopping") == 2)
        assert wire.read_body(head).body == body
    assert proxy.process.wait(PATIENCE_SECONDS) == 0 and len(origin.log) == 1 and "WARNING" not in proxy.cache_log()


def test_idle_clients_do_not_hold_up_a_shutdown(start_proxy, origin):
    proxy = start_proxy("shutdown_lifetime 1 hour")
    with proxy.connect(), proxy.connect() as used:
        used.request(origin.serve("/"))
        proxy.stop()


def test_child_that_keeps_dying_waits_ever_longer(start_proxy, origin):
    proxy = start_proxy(workers=1, disk=0)
    for _ in range(5):
        began = time.monotonic()
        proxy.kill_children("worker")
    assert time.monotonic() - began >= 0.39 and status(proxy)["worker_restarts"] == 5


@needs_mounts
def test_memory_cache_larger_than_dev_shm(new_proxy, origin):
    proxy = new_proxy(disk=0, memory=256).start(preexec_fn=with_mounts("mount -t tmpfs -o size=1m none /dev/shm"))
    urls = [origin.serve(f"/{number}", noise(200_000)) for number in range(30)]
    assert [proxy.get(url).hit for url in urls * 2] == [False] * 30 + [True] * 30


def test_memory_does_not_grow_with_the_descriptor_limit(new_proxy, origin):
    def kilobytes(limit):
        proxy = new_proxy(workers=1, disk=0)
        proxy.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)))
        proxy.get(origin.serve("/"))
        return sum(int(process_status(pid)["VmData"][0]) for pid in [proxy.process.pid] + proxy.children())
    slack = 2048 if SANITIZED else 256  # the sanitizer maps memory in large steps
    assert kilobytes(resource.getrlimit(resource.RLIMIT_NOFILE)[1]) < kilobytes(1024) + slack


def test_service_manager_is_told_each_state(new_proxy, folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(folder / "notify"))
        manager.settimeout(PATIENCE_SECONDS)
        proxy = new_proxy().start(env={**os.environ, "NOTIFY_SOCKET": str(folder / "notify")})
        reload(proxy)
        proxy.stop()
        assert [manager.recv(99) for _ in range(4)] == [b"READY=1", b"RELOADING=1", b"READY=1", b"STOPPING=1"]


def test_flags_of_init_scripts(new_proxy, origin):
    proxy, added = new_proxy(), free_port()
    proxy.process = subprocess.Popen([ROCKPOOL, "-NYCF", "-u", "0", "-d", "1", "-a", f"127.0.0.1:{added}",
                                      "-f", proxy.config], stderr=subprocess.PIPE, text=True)
    assert any(f"listens on 127.0.0.1:{added}" in line for line in proxy.process.stderr)
    reload(proxy)
    with Wire(socket.create_connection(("127.0.0.1", added))) as wire:
        assert wire.request(origin.serve("/")).status == 200
    assert proxy.command("-k", "debug").returncode == 0 and proxy.command("-k", "kill").returncode == 0
    assert proxy.process.wait(PATIENCE_SECONDS) == -signal.SIGKILL


@needs_mounts
def test_store_on_a_block_device_that_only_root_may_open(new_proxy, origin, folder):
    with open(folder / "image", "wb") as image:
        image.truncate(32 << 20)
    attached = subprocess.run(["losetup", "--find", "--show", folder / "image"], capture_output=True, text=True)
    if attached.returncode:
        pytest.skip("needs a loop device")
    device = pathlib.Path(attached.stdout.strip())
    try:
        proxy, url = new_proxy(f"cache_dir rock {device} 32", disk=0).start(), origin.serve("/", noise(99_999))
        proxy.get(url)
        proxy.restart()
        assert proxy.get(url).body == noise(99_999) and len(origin.log) == 1
    finally:
        subprocess.run(["losetup", "--detach", device], check=True)
