"""What the benchmark needs from the machine: cores, ports, commands, and facts about running processes."""
import contextlib
import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

KB = 1024
MB = 1024 * KB
GB = 1024 * MB

REPOSITORY = Path(__file__).resolve().parents[2]
BUILD = REPOSITORY / "build/release"

CORES = sorted(os.sched_getaffinity(0))
LOAD_CORES = CORES[:1]

Command = Sequence[str | int | float | Path]


class Failure(Exception):
    """A figure cannot be trusted or cannot be had. The message says why."""


def cache_cores(workers: int) -> list[int]:
    """A core for each worker; the load's is among them only when there are too few."""
    return CORES[-workers:]


def pinned(command: Command, cores: Sequence[int]) -> list[str]:
    return ["taskset", "-c", ",".join(map(str, cores)), *map(str, command)]


def run(command: Command, cores: Sequence[int] = LOAD_CORES, feed: str = "") -> str:
    done = subprocess.run(pinned(command, cores), input=feed, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise Failure(f"{Path(str(command[0])).name} failed: {(done.stderr or done.stdout).strip()[-500:]}")
    return done.stdout


def wait_until(condition: Callable[[], bool], what: str, seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited {seconds:g} s in vain for {what}")
        time.sleep(0.005)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0 and probe.getsockname() != probe.getpeername()


def unless_gone() -> contextlib.AbstractContextManager[None]:
    return contextlib.suppress(FileNotFoundError, ProcessLookupError)


def family_of(leaders: Sequence[int]) -> list[int]:
    """The living processes in the sessions of these leaders, and their children that have left those sessions."""
    members, others = [], {}
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with unless_gone():
            state, parent, _, session = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[:4]
            if state != b"Z" and int(session) in leaders:
                members.append(pid)
            elif state != b"Z":
                others[pid] = int(parent)
    return members + [pid for pid, parent in others.items() if parent in members]


def has_other_threads(pid: int) -> bool:
    with unless_gone():
        return len(os.listdir(f"/proc/{pid}/task")) > 1
    return False


def cpu_seconds(pid: int) -> float:
    """The scheduler's exact count for all threads, ended ones and io_uring's too. Kernel writeback is not in it."""
    try:
        return time.clock_gettime(~pid << 3 | 2)  # the id that clock_getcpuclockid(3) gives
    except OSError as error:
        raise Failure(f"process {pid} ended during the round") from error


def pin_threads(pid: int, cores: Sequence[int]) -> None:
    with unless_gone():
        for thread in os.listdir(f"/proc/{pid}/task"):
            with contextlib.suppress(OSError):  # the kernel places io_uring's threads itself
                os.sched_setaffinity(int(thread), cores)


def memory_bytes(pid: int) -> int:
    """Resident memory, with shared pages divided among their users."""
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) * KB


def accepted_connections(pids: Iterable[int], port: int) -> list[int]:
    """How many established connections to this port each process holds."""
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
    sockets = {f"socket:[{row[9]}]" for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "01"}

    def open_files(pid: int) -> Iterator[str]:
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with unless_gone():
                yield os.readlink(link)

    return [len(sockets.intersection(open_files(pid))) for pid in pids]


def drop_from_page_cache(folder: Path) -> None:
    """Makes the files under this folder cold, and no others."""
    run(["sync", "--file-system", folder])
    for path in folder.rglob("*"):
        with unless_gone():
            if path.is_file():
                with path.open("rb") as file:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
