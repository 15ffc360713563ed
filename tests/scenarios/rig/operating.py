"""What an administrator does to a running proxy, and the mounts and traffic that go with it."""
import contextlib
import ctypes
import json
import os
import pathlib
import signal
import subprocess
import threading

import pytest

from .waiting import wait_until

RELOADED, REFUSED = "configuration has been reloaded", "old configuration stays"

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
needs_mounts = pytest.mark.skipif(subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode != 0,
                                  reason="needs a mount namespace")


def signal_and_await(proxy, number, words):
    before = proxy.cache_log().count(words)
    proxy.process.send_signal(number)
    wait_until(lambda: proxy.cache_log().count(words) > before, words)


def reload(proxy, outcome=RELOADED):
    signal_and_await(proxy, signal.SIGHUP, outcome)


def edit(proxy, old, new):
    text = proxy.config.read_text()
    assert old in text
    proxy.config.write_text(text.replace(old, new))


def status(proxy):
    return json.loads(proxy.exchange(f"GET /status.json HTTP/1.1\r\nHost: 127.0.0.1:{proxy.port}\r\n\r\n").body)


def process_status(pid):
    lines = pathlib.Path(f"/proc/{pid}/status").read_text().splitlines()
    return {name: value.split() for name, _, value in (line.partition(":") for line in lines)}


def with_mounts(*commands):
    """A preexec_fn that runs the shell commands in a mount namespace of the process's own."""
    def enter():
        new_mount_namespace = 0x20000
        assert ctypes.CDLL(None).unshare(new_mount_namespace) == 0
        subprocess.run(" && ".join(["mount --make-rprivate /", *commands]), shell=True, check=True)
    return enter


def as_seen_by(proxy, path):
    return pathlib.Path(f"/proc/{proxy.process.pid}/root{path}")


def fill_up(path):
    with open(path, "wb", buffering=0) as ballast, contextlib.suppress(OSError):
        while True:
            ballast.write(bytes(1 << 16))


@contextlib.contextmanager
def repeating(action):
    """Runs action over and over in a thread; yields a list that grows by one each time."""
    done, rounds, errors = threading.Event(), [], []

    def run():
        try:
            while not done.is_set():
                rounds.append(action())
        except Exception as error:
            errors.append(error)
    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield rounds
    finally:
        done.set()
        thread.join()
    assert errors == [] and rounds
