"""An origin whose every byte follows from the path and the version, so that any response can be checked."""
import collections
import http.server
import random
import re
import zlib

NOISE = random.Random(0).randbytes(8 << 20)
SIZES = [0, 100, 1000, 1000, 4000, 16_000, 16_000, 50_000, 131_072, 300_000, 700_000, 3_000_000]


def body_of(path: str, version: int) -> bytes:
    size = SIZES[zlib.crc32(path.encode()) % len(SIZES)]
    start = zlib.crc32(f"{path} {version}".encode()) % (len(NOISE) - size)
    return NOISE[start:start + size]


class Origin(http.server.ThreadingHTTPServer):
    """Paths start with /fresh/, /chunked/, /stale/ (always revalidated) or /private/. POST echoes its body."""
    request_queue_size = 128

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.versions: collections.Counter[str] = collections.Counter()

    def handle_error(self, request: object, client_address: object) -> None:
        """Killed workers reset their connections."""


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Origin

    def log_message(self, format: str, *arguments: object) -> None:
        pass

    def send_head(self, status: int, fields: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in fields.items():
            self.send_header(name, value)
        self.end_headers()

    def send_whole(self, status: int, fields: dict[str, str], body: bytes) -> None:
        self.send_head(status, {**fields, "Content-Length": str(len(body))})
        self.wfile.write(body)

    def do_POST(self) -> None:
        self.send_whole(200, {}, self.rfile.read(int(self.headers["Content-Length"])))

    def do_GET(self) -> None:
        kind, version = self.path.split("/")[1], self.server.versions[self.path]
        body, tag = body_of(self.path, version), f'"{version}"'
        fields = {"ETag": tag, "Cache-Control": {"stale": "no-cache", "private": "private"}.get(kind, "max-age=86400")}
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if self.headers.get("If-None-Match") == tag:
            self.send_head(304, fields)
        elif asked and int(asked[1]) < len(body) and self.headers.get("If-Range", tag) == tag:
            first, last = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
            self.send_whole(206, {**fields, "Content-Range": f"bytes {first}-{last}/{len(body)}"}, body[first:last + 1])
        elif kind == "chunked":
            self.send_head(200, {**fields, "Transfer-Encoding": "chunked"})
            for start in range(0, len(body), 60_000):
                piece = body[start:start + 60_000]
                self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))
            self.wfile.write(b"0\r\n\r\n")
        else:
            self.send_whole(200, fields, body)
