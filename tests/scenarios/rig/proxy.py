"""A real rockpool, in a folder of its own."""
import collections
import os
import pathlib
import re
import signal
import socket
import subprocess

from .waiting import PATIENCE_SECONDS, wait_until
from .wire import Wire

ROOT = pathlib.Path(__file__).resolve().parents[3]
BUILD = ROOT / "build" / os.environ.get("ROCKPOOL_BUILD", "release")
ROCKPOOL = BUILD / "src/master/rockpool"
ROCKPOOLCTL = BUILD / "tools/rockpoolctl/rockpoolctl"
SANITIZED = BUILD.name == "sanitized"

LogLine = collections.namedtuple("LogLine", "time elapsed client result bytes method url user server type")

_reservations = []


def free_port():
    """The port stays bound on every address, though not listened on, so that the kernel gives it to no other test."""
    reservation = socket.socket(socket.AF_INET6)
    reservation.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("::", 0))
    _reservations.append(reservation)
    del _reservations[:-200]
    return reservation.getsockname()[1]


def process_is_alive(pid):
    try:
        return pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Proxy:
    """In the lines of its configuration, {folder} and {port} are filled in."""

    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.folder.mkdir()
        self.config = folder / "rockpool.conf"
        self.url = f"http://127.0.0.1:{self.port}"

    def configure(self, *lines, workers=2, disk=64, memory=16, rules="http_access allow all", port_options=""):
        """disk and memory are in megabytes; 0 means none."""
        text = "\n".join([
            f"http_port 127.0.0.1:{self.port} {port_options}", f"workers {workers}", f"cache_mem {memory} MB",
            f"cache_dir rock {{folder}}/store {disk}" if disk else "",
            "pid_filename {folder}/pid", "cache_log {folder}/cache.log", "access_log stdio:{folder}/access.log",
            f"visible_hostname proxy{self.port}.test", "hosts_file none", f"dns_nameservers 127.0.0.1:{free_port()}"
            if not any("dns_nameservers" in line for line in lines) else "", *lines, rules, ""])
        self.config.write_text(text.replace("{folder}", str(self.folder)).replace("{port}", str(self.port)))
        return self

    def command(self, *arguments, program=ROCKPOOL):
        return subprocess.run([program, "-f", self.config, *arguments], capture_output=True, text=True,
                              timeout=PATIENCE_SECONDS)

    def start(self, **options):
        """options are those of subprocess.Popen."""
        starts = self.cache_log().count("listens on")
        with open(self.folder / "stderr", "a") as stderr:
            self.process = subprocess.Popen([ROCKPOOL, "-N", "-f", self.config], **{"stderr": stderr, **options})
        wait_until(lambda: self.process.poll() is not None or self.cache_log().count("listens on") > starts, "a start")
        assert self.process.poll() is None, self.stderr()
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_SECONDS) == 0, self.stderr()

    def kill(self):
        """Kills every process, with no chance to flush."""
        self.process.send_signal(signal.SIGSTOP)
        children = self.children()
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        wait_until(lambda: not any(map(process_is_alive, children)), "the children's end")

    def restart(self):
        self.stop()
        self.start()

    def finish(self):
        """Ends it, and fails the test if any process crashed or a sanitizer spoke."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGINT)
            try:
                self.process.wait(PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                self.kill()
                raise
        ended_with = self.process.returncode if self.process else 0
        assert ended_with >= 0 or ended_with == -signal.SIGKILL, f"the master was ended by signal {-ended_with}"
        assert not re.search("Sanitizer|runtime error|Assertion", self.stderr()), self.stderr()
        assert not re.search(r"ended by signal (?!9\b)|worker\d+ exited", self.cache_log()), self.cache_log()

    def children(self, role=""):
        """The process ids of the live children, or of those in the role "worker" or "disker"."""
        found = []
        for pid in pathlib.Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split():
            try:
                if role in pathlib.Path(f"/proc/{pid}/comm").read_text() and process_is_alive(pid):
                    found.append(int(pid))
            except OSError:
                pass
        return found

    def kill_children(self, role):
        """Returns once they have been replaced."""
        victims = set(wait_until(lambda: self.children(role)))
        for pid in victims:
            os.kill(pid, signal.SIGKILL)
        wait_until(lambda: len(set(self.children(role)) - victims) >= len(victims), f"new {role}s")

    def _text(self, name):
        path = self.folder / name
        return path.read_text(errors="replace") if path.is_file() else ""

    def stderr(self):
        return self._text("stderr")

    def cache_log(self):
        return self._text("cache.log")

    def access_log(self, count):
        """Waits until it has at least count lines."""
        wait_until(lambda: self._text("access.log").count("\n") >= count, f"{count} log lines")
        return [LogLine(*line.split()) for line in self._text("access.log").split("\n")[:-1]]

    def results(self, count):
        return [line.result for line in self.access_log(count)]

    def connect(self, source="127.0.0.1"):
        return Wire(socket.create_connection(("127.0.0.1", self.port), source_address=(source, 0)))

    def get(self, url, fields=None, **options):
        """One request on a new connection, and so to any of the workers."""
        with self.connect() as wire:
            return wire.request(url, fields, **options)

    def exchange(self, request):
        """Sends exactly these bytes, and returns the response."""
        with self.connect() as wire:
            wire.send(request)
            return wire.read_message()
