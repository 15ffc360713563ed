"""HTTP/1 on a socket, written out by hand so that a test can see and send exactly the bytes it means."""
import functools
import random
import socket
import struct

from .waiting import PATIENCE_SECONDS


@functools.lru_cache(16)
def noise(size, seed=0):
    """A body in which any misplaced byte shows."""
    return random.Random(f"{size}/{seed}").randbytes(size)


def field_lines(fields):
    pairs = fields.items() if isinstance(fields, dict) else fields or []
    return "".join(f"{name}: {value}\r\n" for name, value in pairs if value is not None)


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


class Cut(Exception):
    """The peer ended the connection before the message was whole."""


class Message:
    """A request or response. message["Name"] joins the field's lines, and is None if there is none."""

    def __init__(self, start_line, fields):
        self.start_line, self.fields, self.trailers, self.body = start_line, fields, [], b""
        first, second, _ = (start_line.split(" ", 2) + [""])[:3]
        self.status = int(second) if first.startswith("HTTP/") else None
        self.method, self.target = first, second

    def all(self, name):
        return [value for key, value in self.fields if key.lower() == name.lower()]

    def __getitem__(self, name):
        return ", ".join(self.all(name)) if self.all(name) else None

    @property
    def cache_status(self):
        """The parameters in the last member of Cache-Status."""
        parameters = [part.strip().partition("=") for part in self.all("Cache-Status")[-1].split(";")[1:]]
        return {name: value or True for name, _, value in parameters}

    @property
    def hit(self):
        return "hit" in self.cache_status

    def __repr__(self):
        return f"<{self.start_line} {self.fields} {len(self.body)} bytes: {self.body[:400]!r}>"


class Wire:
    """One end of a connection."""

    def __init__(self, connected):
        self.socket = connected
        self.socket.settimeout(PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = connected.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.input.close()
        self.socket.close()

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def send(self, data):
        self.socket.sendall(data.encode("latin-1") if isinstance(data, str) else data)

    def _whole(self, read, is_whole):
        try:
            data = read()
        except ConnectionError as error:
            raise Cut(error) from error
        if not is_whole(data):
            raise Cut(f"after {len(data)} bytes")
        return data

    def read(self, size):
        return self._whole(lambda: self.input.read(size), lambda data: len(data) == size)

    def read_line(self):
        return self._whole(self.input.readline, lambda line: line.endswith(b"\r\n"))[:-2].decode("latin-1")

    def read_to_end(self):
        return self._whole(self.input.read, lambda _: True)

    def read_fields(self):
        lines = (line.partition(":") for line in iter(self.read_line, ""))
        return [(name, value.strip()) for name, _, value in lines]

    def read_head(self):
        return Message(self.read_line(), self.read_fields())

    def read_chunk(self):
        """Returns b"" for the last one, whose trailers are still to be read."""
        data = self.read(int(self.read_line(), 16))
        assert not data or self.read_line() == ""
        return data

    def read_body(self, message):
        if message.status is not None and (message.status < 200 or message.status in (204, 304)):
            return message
        if message["Transfer-Encoding"]:
            message.body = b"".join(iter(self.read_chunk, b""))
            message.trailers = self.read_fields()
        elif message["Content-Length"]:
            message.body = self.read(int(message["Content-Length"]))
        elif message.status:
            message.body = self.read_to_end()
        return message

    def read_message(self):
        return self.read_body(self.read_head())

    def send_request(self, url, fields=None, method="GET", body=None, version="1.1"):
        host = url.split("/")[2] if "://" in url else url
        length = {"Content-Length": None if body is None else len(body)}
        head = f"{method} {url} HTTP/{version}\r\nHost: {host}\r\n{field_lines(fields)}{field_lines(length)}\r\n"
        self.send(head.encode("latin-1") + (body or b""))

    def request(self, url, fields=None, method="GET", body=None, version="1.1"):
        self.send_request(url, fields, method, body, version)
        return self.read_head() if method in ("HEAD", "CONNECT") else self.read_message()

    def send_head(self, status=200, fields=None, then=b""):
        self.send(f"HTTP/1.1 {status} Status\r\n{field_lines(fields)}\r\n".encode("latin-1") + then)

    def respond(self, status=200, fields=None, body=b""):
        length = None if status in (204, 304) else len(body)
        self.send(f"HTTP/1.1 {status} Status\r\n{field_lines(fields)}{field_lines({'Content-Length': length})}\r\n"
                  .encode("latin-1") + body)
