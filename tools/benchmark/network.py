"""A network namespace of the benchmark's own, and a link in it that has the delay of a real one."""
import contextlib
import ctypes
import os
import socket
import subprocess
from collections.abc import Iterator

from . import system
from .system import Failure

CLONE_NEWNET = 0x40000000
DEVICE = "far"
NEAR_ADDRESS, FAR_ADDRESS = "192.0.2.1", "192.0.2.2"
ROUND_TRIP_MS = 50

LIBC = ctypes.CDLL(None, use_errno=True)


def configure(*lines: str) -> None:
    system.run(["ip", "-batch", "-"], feed="".join(f"{line}\n" for line in lines))


@contextlib.contextmanager
def own_namespace() -> Iterator[None]:
    """Moves this thread, and so all that it starts."""
    with open("/proc/thread-self/ns/net") as home:
        if LIBC.unshare(CLONE_NEWNET):
            raise Failure(f"cannot make a network namespace ({os.strerror(ctypes.get_errno())}); run as root")
        try:
            configure("link set lo up")
            yield
        finally:
            LIBC.setns(home.fileno(), CLONE_NEWNET)


@contextlib.contextmanager
def distant_link() -> Iterator[None]:
    """Whatever listens on NEAR_ADDRESS is also reached at FAR_ADDRESS, a round trip away."""
    command: system.Command = [system.BUILD / "tools/benchmark/delay_line", DEVICE, ROUND_TRIP_MS / 2]
    with own_namespace(), subprocess.Popen(system.pinned(command, system.LOAD_CORES)) as line:
        try:
            system.wait_until(lambda: line.poll() is not None or DEVICE in dict(socket.if_nameindex()).values(),
                              "the link to appear")
            configure(f"address add {NEAR_ADDRESS}/24 dev {DEVICE}", f"link set {DEVICE} txqueuelen 10000 up")
            yield
        finally:
            line.kill()
