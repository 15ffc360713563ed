"""The life of a server that the benchmark starts: its folder, its port and its processes."""
import http.client
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from . import system
from .system import Command, Failure


class Server:
    """Each command leads a session of its own, by which its children are found, measured and ended."""

    def __init__(self, parent_folder: Path, cores: Sequence[int]) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=parent_folder))
        self.cores = cores
        self.port = system.free_port()
        self.leaders: list[subprocess.Popen[bytes]] = []
        # Several peers refuse to serve as root.
        self.account = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
        self.own(self.folder)

    def commands(self) -> list[Command]:
        """What to run, in the foreground."""
        raise NotImplementedError

    def configure(self) -> None:
        """Writes the files that the first start needs."""

    def own(self, path: Path) -> Path:
        os.chown(path, self.account.pw_uid, -1)
        return path

    def write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.write_text("".join(line.strip() + "\n" for line in text.strip().splitlines()))
        return self.own(path)

    def make_folder(self, name: str) -> Path:
        (self.folder / name).mkdir()
        return self.own(self.folder / name)

    def copy(self, source: Path, name: str) -> Path:
        """For files that the server's account may be unable to reach."""
        return self.own(Path(shutil.copy(source, self.folder / name)))

    def spawn(self, command: Command) -> subprocess.Popen[bytes]:
        as_root = os.geteuid() == 0
        with (self.folder / "errors.log").open("ab") as log:
            self.own(Path(log.name))
            return subprocess.Popen(
                system.pinned(command, self.cores), stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.folder,
                start_new_session=True, user=self.account.pw_uid if as_root else None,
                group=self.account.pw_gid if as_root else None, extra_groups=[] if as_root else None)

    def run_once(self, command: Command) -> None:
        if self.spawn(command).wait():
            raise Failure(f"{command[0]} failed: {self.last_words()}")

    def make_certificate(self, name: str, *options: str) -> None:
        """Writes NAME.pem and NAME.key: a CA's, unless the options say otherwise."""
        self.run_once(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
                       "-subj", f"/CN={name}", "-out", f"{name}.pem", "-keyout", f"{name}.key", *options])

    def last_words(self) -> str:
        return "\n".join((self.folder / "errors.log").read_text(errors="replace").splitlines()[-8:])

    def check_running(self) -> None:
        for leader in self.leaders:
            if leader.poll() is not None:
                raise Failure(f"the server ended with status {leader.returncode}: {self.last_words()}")

    def is_ready(self) -> bool:
        self.check_running()
        return system.is_listening(self.port)

    def start(self) -> None:
        for command in self.commands():
            self.leaders.append(self.spawn(command))
            system.wait_until(self.is_ready, "the server to start")

    def pids(self) -> list[int]:
        return system.family_of([leader.pid for leader in self.leaders])

    def stop(self) -> None:
        for leader in self.leaders:
            leader.terminate()
        system.wait_until(lambda: not self.pids(), "the server to stop")
        self.kill()

    def kill(self) -> None:
        killed: set[int] = set()
        while pids := self.pids():
            killed.update(pids)
            # All are frozen first, so that none gets to tidy up after another.
            for number in signal.SIGSTOP, signal.SIGKILL:
                for pid in pids:
                    with system.unless_gone():
                        os.kill(pid, number)
        while self.leaders:
            self.leaders.pop().wait()
        # A process's files, and the locks on them, are let go only when its last thread has ended.
        system.wait_until(lambda: not any(map(system.has_other_threads, killed)), "the server's threads to end")

    def remove(self) -> None:
        self.kill()
        shutil.rmtree(self.folder)


class Responder(Server):
    """programs/responder.c"""
    address = "127.0.0.1"  # what forward proxies find under its name

    def configure(self) -> None:
        self.copy(system.BUILD / "tools/benchmark/responder", "responder")

    def commands(self) -> list[Command]:
        return [[self.folder / "responder", self.port]]

    def control(self, order: str) -> int:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("GET", f"/control/{order}")
            return int(connection.getresponse().headers["Requests"])
        finally:
            connection.close()

    def request_count(self) -> int:
        return self.control("count")
