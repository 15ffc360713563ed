"""What a request costs a worker in system calls."""
import collections
import contextlib
import re
import subprocess

from rig.operating import needs_root
from rig.proxy import SANITIZED
from rig.waiting import PATIENCE_SECONDS, wait_until
from rig.wire import noise

HITS = 200
OCCASIONAL = 50  # room for timers and allocations, but not for a call with every hit


@contextlib.contextmanager
def counting_calls(pid, path):
    """Gives a Counter of the process's calls by name, which is filled in at the end.
    /proc/PID/io would not do, since it counts neither recv() nor sendmsg()."""
    calls = collections.Counter()
    tracer = subprocess.Popen(["strace", "-qq", "-o", path, "-p", str(pid)])
    try:
        wait_until(lambda: path.exists() and path.stat().st_size, "the first line of the trace")
        yield calls
    finally:
        tracer.terminate()
        tracer.wait(PATIENCE_SECONDS)
    calls.update(re.findall(r"^(\w+)\(", path.read_text(), re.MULTILINE))


@needs_root  # to trace a process that is not a child
def test_small_memory_hit_takes_one_read_and_one_write(start_proxy, origin, folder):
    proxy = start_proxy(workers=1, disk=0)
    url = origin.serve("/small", noise(1000))
    with proxy.connect() as wire:
        wire.request(url)
        assert wire.request(url).hit
        assert proxy.results(2) == ["TCP_MISS/200", "TCP_MEM_HIT/200"]
        with counting_calls(proxy.children("worker")[0], folder / "trace") as calls:
            assert all(wire.request(url).hit for _ in range(HITS))
    reads, writes = calls.pop("recvfrom", 0), calls.pop("sendmsg", 0)
    assert (reads, writes) == (HITS, HITS), calls
    waits = calls.pop("epoll_wait", 0) + calls.pop("epoll_pwait", 0)
    calls.pop("futex", 0)  # wakes the writer of the logs, as often as that has had time to fall asleep
    if SANITIZED:
        calls.pop("mmap", 0)  # ASan does not reuse freed memory at once
    assert waits < HITS + OCCASIONAL and sum(calls.values()) < OCCASIONAL, (waits, calls)
