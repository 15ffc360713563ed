"""What the store images in tests/data hold, for the script that makes one and the scenario that reads them."""
import hashlib
import socket

from .wire import Wire, field_lines

SITE = "http://tides.test"
SIZES = {"plain": 100, "purged": 200, "low": 300, "high": 400, "refreshed": 20_000, "sliced": 1_200_000,
         "partial": 1_000_000, "object": 200_000}
PART = slice(2 * 131_072, 4 * 131_072)


def body_of(name):
    """It compresses well, yet a misplaced slice shows, since the period is a prime."""
    return (hashlib.shake_128(name.encode()).digest(251) * (SIZES[name] // 251 + 1))[:SIZES[name]]


def configure(proxy, object_port, *lines):
    return proxy.configure(f"object_port 127.0.0.1:{object_port}", "acl purge method PURGE", "never_direct allow all",
                           *lines, workers=1, disk=16, memory=0)


def ask_object_port(port, method, fields=None, body=b""):
    with Wire(socket.create_connection(("127.0.0.1", port))) as wire:
        wire.send(f"{method} /objects/charts/bay HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n{field_lines(fields)}\r\n")
        wire.send(body)
        return wire.read_message()
