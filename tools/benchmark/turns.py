"""Lets two loads take turns many times a second.

A shared machine's speed changes by a fifth from one second to the next. Turns this short give both the same share of
every change, and each still has the cores to itself while it runs.
"""
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from . import system
from .system import Command, Failure

TURN_SECONDS = 0.05


@dataclass(frozen=True)
class Turns:
    """One place among count. The clock says whose turn it is, so the places need not know of each other."""
    place: int = 0
    count: int = 1

    def run(self, command: Command) -> str:
        """As system.run(), for a command that prints little. It is stopped during the turns of the others."""
        if self.count == 1:
            return system.run(command)
        with subprocess.Popen(system.pinned(command, system.LOAD_CORES), stdin=subprocess.DEVNULL,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace") as process:
            try:
                while process.poll() is None:
                    turn, passed = divmod(time.monotonic(), TURN_SECONDS)
                    process.send_signal(signal.SIGCONT if turn % self.count == self.place else signal.SIGSTOP)
                    time.sleep(TURN_SECONDS - passed)
            finally:
                process.kill()
            output = process.communicate()[0]
        if process.returncode:
            raise Failure(f"{Path(str(command[0])).name} failed: {output.strip()[-500:]}")
        return output
