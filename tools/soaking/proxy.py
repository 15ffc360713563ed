"""The rockpool under test, and what /proc says of its processes."""
import os
import pathlib
import signal
import socket
import subprocess
import time

STORE_MB = 64
CONFIG = """http_port 127.0.0.1:{port}
workers 2
cache_mem 8 MB
cache_dir rock {folder}/store {store_mb}
pid_filename {folder}/pid
cache_log {folder}/cache.log
access_log {folder}/access.log rotate=1
logfile_rotate 0
acl purge method PURGE
http_access allow purge
http_access allow all
"""


class Proxy:
    def __init__(self, program: pathlib.Path, folder: pathlib.Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self.folder = folder
        self.killed_ports: dict[int, float] = {}  # the clients of killed workers, and when
        (folder / "rockpool.conf").write_text(CONFIG.format(port=self.port, folder=folder, store_mb=STORE_MB))
        self.process = subprocess.Popen([program, "-N", "-f", folder / "rockpool.conf"])
        while len(self.children("worker")) < 2:
            if self.process.poll() is not None:
                raise SystemExit("tools/soak: rockpool did not start")
            time.sleep(0.05)

    def children(self, role: str) -> list[int]:
        found = []
        for pid in pathlib.Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split():
            try:
                if role in pathlib.Path(f"/proc/{pid}/comm").read_text():
                    found.append(int(pid))
            except OSError:
                pass
        return found

    def client_ports(self, worker: int) -> list[int]:
        sockets = {os.readlink(link) for link in pathlib.Path(f"/proc/{worker}/fd").iterdir()}
        rows = [line.split() for line in pathlib.Path("/proc/net/tcp").read_text().splitlines()[1:]]
        return [int(row[2][-4:], 16) for row in rows if f"socket:[{row[9]}]" in sockets]

    def kill(self, child: int) -> None:
        """Stops it first, to learn exactly whose connections go with it."""
        os.kill(child, signal.SIGSTOP)
        while pathlib.Path(f"/proc/{child}/stat").read_text().rpartition(") ")[2][0] not in "TZ":
            time.sleep(0.001)
        self.killed_ports.update(dict.fromkeys(self.client_ports(child), time.monotonic()))
        os.kill(child, signal.SIGKILL)

    def usage(self) -> tuple[int, int]:
        """Kilobytes of private memory, and descriptors, of all its processes. Shared memory has a fixed size."""
        kilobytes = descriptors = 0
        for pid in [self.process.pid] + self.children(""):
            status = pathlib.Path(f"/proc/{pid}/status").read_text()
            kilobytes += int((status.partition("RssAnon:")[2].split() or ["0"])[0])
            descriptors += len(os.listdir(f"/proc/{pid}/fd"))
        return kilobytes, descriptors

    def cache_log(self) -> str:
        return (self.folder / "cache.log").read_text()
