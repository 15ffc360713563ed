"""An origin server that remembers what it was asked."""
import re
import socket
import threading

from .proxy import free_port
from .wire import Cut, Wire, chunk

FRESH = {"Cache-Control": "max-age=600"}
CLOSE = object()


class Origin:
    """A handler gets (request, wire) once the head is read, and may return CLOSE to end the connection."""

    def __init__(self, address="127.0.0.1", tls=None, port=None):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.listener = socket.create_server((address, port or free_port()), family=family, backlog=1024)
        self.port = self.listener.getsockname()[1]
        self.authority = f"[{address}]:{self.port}" if ":" in address else f"{address}:{self.port}"
        self.tls = tls
        self.handlers, self.log, self.errors = {}, [], []
        self.connections = self.body_bytes_sent = 0
        self.open_wires = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        """Also ends the connections that are open."""
        for open_socket in [self.listener] + [wire.socket for wire in list(self.open_wires)]:
            try:
                open_socket.shutdown(socket.SHUT_RDWR)
            except OSError:
                pass
        self.listener.close()

    def url(self, path):
        return f"{'https' if self.tls else 'http'}://{self.authority}{path}"

    def requests(self, path=None):
        return [request for request in self.log if path in (None, request.target)]

    def handle(self, path, handler):
        """The path "*" takes all that has no handler of its own. Returns the URL."""
        self.handlers[path] = handler
        return self.url(path)

    def serve(self, path, body=b"", fields=FRESH, status=200, chunked=False, ranges=True):
        """Serves a file as a web server would, with conditions and single ranges. Returns the URL."""
        return self.handle(path, lambda *asked: self.answer(*asked, body, fields, status, chunked, ranges))

    def serve_bytes(self, path, response):
        """Sends exactly this, and closes."""
        def handler(request, wire):
            wire.send(response)
            return CLOSE
        return self.handle(path, handler)

    def answer(self, request, wire, body=b"", fields=FRESH, status=200, chunked=False, ranges=True):
        wire.read_body(request)
        fields = dict(fields)
        validators = {fields.get("ETag"), fields.get("Last-Modified")} - {None}
        if (request["If-None-Match"] or request["If-Modified-Since"]) in validators:
            return wire.respond(304, fields)
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", request["Range"] or "")
        if asked and ranges and status == 200 and request["If-Range"] in validators | {None}:
            first = int(asked[1]) if asked[1] else max(len(body) - int(asked[2]), 0)
            last = min(int(asked[2]) if asked[1] and asked[2] else len(body), len(body) - 1)
            if first > last:
                return wire.respond(416, {"Content-Range": f"bytes */{len(body)}"})
            fields["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
            status, body = 206, body[first:last + 1]
        if request.method == "HEAD":
            return wire.send_head(status, {**fields, "Content-Length": len(body)})
        self.body_bytes_sent += len(body)
        if not chunked:
            return wire.respond(status, fields, body)
        wire.send_head(status, {**fields, "Transfer-Encoding": "chunked"})
        for start in range(0, len(body), 50_000):
            wire.send(chunk(body[start:start + 50_000]))
        return wire.send(chunk(b""))

    def _accept(self):
        while True:
            try:
                accepted, _ = self.listener.accept()
            except OSError:
                return
            self.connections += 1
            threading.Thread(target=self._converse, args=[accepted], daemon=True).start()

    def _converse(self, accepted):
        wire = None
        try:
            with Wire(self.tls.wrap_socket(accepted, server_side=True) if self.tls else accepted) as wire:
                self.open_wires.add(wire)
                while self._serve_one(wire) is not CLOSE:
                    pass
        except (Cut, OSError):
            pass  # the proxy may end a connection at any time
        except Exception as error:
            self.errors.append(error)
        self.open_wires.discard(wire)

    def _serve_one(self, wire):
        request = wire.read_head()
        self.log.append(request)
        path = request.target.partition("?")[0]
        handler = self.handlers.get(request.target) or self.handlers.get(path) or self.handlers.get("*")
        return handler(request, wire) if handler else self.answer(request, wire, b"not found", {}, 404)
