"""A client that makes mixed requests and checks every byte that it gets."""
import collections
import http.client
import random
import threading
import time

from .origin import NOISE, Origin, body_of
from .proxy import Proxy

PATIENCE_SECONDS = 60


class Wrong(Exception):
    """An answer that no kill excuses."""


class Client(threading.Thread):
    def __init__(self, proxy: Proxy, origin: Origin, number: int, seed: int, done: threading.Event) -> None:
        super().__init__()
        self.proxy, self.origin, self.number, self.done = proxy, origin, number, done
        self.random = random.Random(f"{seed} {number}")
        self.counts: collections.Counter[str] = collections.Counter()
        self.problems: list[str] = []
        self.purged: dict[str, int] = {}  # the version below which nothing may be served
        self.connection = http.client.HTTPConnection("127.0.0.1", proxy.port, timeout=PATIENCE_SECONDS)
        self.prefix = ""

    def ask(self, method: str, path: str, fields: dict[str, str] | None = None,
            body: bytes | None = None) -> http.client.HTTPResponse:
        self.asked = f"{method} {path} {fields or ''}"
        self.connection.request(method, self.prefix + path, body, fields or {})
        self.counts["requests"] += 1
        return self.connection.getresponse()

    def get(self, path: str) -> None:
        oldest = self.origin.versions[path] if path.startswith("/stale/") else self.purged.get(path, 0)
        first, last, fields = 0, len(body_of(path, 0)) - 1, {}
        if last > 0 and self.random.random() < 0.2:
            first, last = sorted(self.random.randrange(last + 1) for _ in range(2))
            fields["Range"] = f"bytes={first}-{last}"
        response = self.ask("GET", path, fields)
        if response.status not in (200, 206):
            raise Wrong(f"status {response.status}")
        version = int(response.headers["ETag"].strip('"'))
        expected = body_of(path, version)[first:last + 1] if response.status == 206 else body_of(path, version)
        try:
            body = response.read()
        except http.client.IncompleteRead as cut:
            if not expected.startswith(cut.partial):
                raise Wrong("wrong bytes, and then a cut") from cut
            raise
        if body != expected or version < oldest:
            raise Wrong("wrong bytes" if body != expected else f"version {version} instead of {oldest}")
        self.counts["hits"] += "; hit" in response.headers.get("Cache-Status", "")
        self.counts["bytes"] += len(body)

    def change_and_purge(self, path: str) -> None:
        self.origin.versions[path] += 1
        response = self.ask("PURGE", path)
        response.read()
        if response.status not in (200, 404):
            raise Wrong(f"status {response.status}")
        self.purged[path] = self.origin.versions[path]
        self.counts["purges"] += 1

    def post(self) -> None:
        body = NOISE[:self.random.randrange(100_000)]
        if self.ask("POST", "/echo", body=body).read() != body:
            raise Wrong("wrong bytes")

    def make_request(self) -> None:
        kind = self.random.choice(["fresh"] * 5 + ["chunked"] * 2 + ["stale", "private"])
        own = f"/{kind}/client{self.number}/{self.random.randrange(5)}"
        chance = self.random.random()
        if chance < 0.03 and self.prefix:
            self.change_and_purge(own)
        elif chance < 0.06:
            self.post()
        elif chance < 0.2:
            self.get(own)
        else:
            self.get(f"/{kind}/{int(5000 ** self.random.random())}")

    def converse(self) -> None:
        """Some requests on one connection; one in ten is a tunnel."""
        self.connection = http.client.HTTPConnection("127.0.0.1", self.proxy.port, timeout=PATIENCE_SECONDS)
        self.connection.connect()
        port, began = self.connection.sock.getsockname()[1], time.monotonic()
        self.prefix, self.asked = f"http://127.0.0.1:{self.origin.server_port}", "CONNECT"
        try:
            if self.random.random() < 0.1:
                self.open_tunnel()
            for _ in range(self.random.randint(1, 40)):
                self.make_request()
                if self.connection.sock is None:
                    break
        except Wrong as wrong:
            self.problems.append(f"{self.asked}: {wrong}")
        except (OSError, http.client.HTTPException) as error:
            if self.proxy.killed_ports.get(port, 0) >= began:
                self.counts["cut with their worker"] += 1
            else:
                self.problems.append(f"{self.asked}: {error!r}, though its worker was not killed")
        self.connection.close()

    def open_tunnel(self) -> None:
        authority, self.prefix = self.prefix.removeprefix("http://"), ""
        self.connection.sock.sendall(f"CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n\r\n".encode())
        response = http.client.HTTPResponse(self.connection.sock, method="CONNECT")
        response.begin()
        response.close()
        if response.status != 200:
            raise Wrong(f"status {response.status}")

    def run(self) -> None:
        try:
            while not self.done.is_set():
                self.converse()
        except Exception as error:
            self.problems.append(f"client {self.number} gave up: {error!r}")
