"""Many clients at once, and origins that keep them waiting."""
import concurrent.futures
import threading

from .waiting import PATIENCE_SECONDS

# For a test that counts fetches: on a busy machine, gathering a crowd may take longer than followers wait by default.
PATIENT = "collapsed_forwarding_timeout 1 minute"


def in_parallel(function, arguments):
    arguments = list(arguments)
    with concurrent.futures.ThreadPoolExecutor(min(len(arguments), 50)) as pool:
        return list(pool.map(function, arguments))


class Gate(threading.Event):
    """Holds an origin's answer back until the test opens it."""

    def open(self):
        self.set()

    def wait(self):
        assert super().wait(PATIENCE_SECONDS), "the gate was never opened"

    def before(self, handler):
        return lambda request, wire: self.wait() or handler(request, wire)


def ask_together(proxy, url, each_with_fields):
    """Returns the connections once the proxy has taken up every request.

    Each is sent behind one that the proxy answers by itself, and a worker takes both in one go.
    So any later answer from that worker shows that it has."""
    wires = [proxy.connect() for _ in each_with_fields]
    for wire, fields in zip(wires, each_with_fields):
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        wire.send(f"OPTIONS {url} HTTP/1.1\r\nHost: x\r\nMax-Forwards: 0\r\n\r\n"
                  f"GET {url} HTTP/1.1\r\nHost: x\r\n{lines}\r\n")
    for wire in wires:
        assert wire.read_message().status == 200
    for _ in range(30):
        proxy.get(url, {"Max-Forwards": 0}, method="OPTIONS")
    return wires


def answers(wires):
    def read(wire):
        with wire:
            return wire.read_message()
    return in_parallel(read, wires)
