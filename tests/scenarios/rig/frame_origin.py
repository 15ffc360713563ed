"""An origin that speaks HTTP/2 frame by frame, so that a test can make it do what few servers would."""
import asyncio
import ctypes
import socket
import struct
import threading

from . import frames
from .frames import (ACK, DATA, END_HEADERS, END_STREAM, FRAME_BYTES, GOAWAY, HEADERS, RST_STREAM, SETTINGS,
                     WINDOW_UPDATE, frame, head_frames)
from .proxy import free_port

MAX_CONCURRENT_STREAMS, INITIAL_WINDOW_SIZE = 3, 4
HTTP_1_1_REQUIRED = 13


class Stream:
    """One request. Its connection is None if it came in HTTP/1.1."""

    def __init__(self, connection, number, head):
        self.connection, self.number, self.head = connection, number, head
        self.body, self.trailers, self.has_ended, self.was_reset = bytearray(), None, False, None
        self.credit, self.sent_bytes = connection and connection.initial_credit, 0

    async def read_body(self):
        await self.connection.until(lambda: self.has_ended)
        return bytes(self.body)

    def send_fields(self, fields, ends=False):
        self.connection.send(head_frames(self.number, fields, ends))

    def send_head(self, status=200, fields=(), ends=False):
        self.send_fields([(":status", status), *fields], ends)

    async def send(self, data, ends=False):
        connection, rest = self.connection, memoryview(data)
        while True:
            await connection.until(lambda: min(self.credit, connection.credit) > 0 or not rest)
            size = min(len(rest), self.credit, connection.credit, FRAME_BYTES)
            connection.send(frame(DATA, END_STREAM * (ends and size == len(rest)), self.number, bytes(rest[:size])))
            self.credit, connection.credit, rest = self.credit - size, connection.credit - size, rest[size:]
            self.sent_bytes += size
            if not rest:
                return

    async def respond(self, body=b"", fields=(), status=200):
        self.send_head(status, [("content-length", len(body)), *fields])
        await self.send(body, ends=True)

    def reset(self, code):
        self.connection.send(frame(RST_STREAM, 0, self.number, struct.pack("!I", code)))


class Connection:
    decode = frames.Frames._decode

    def __init__(self, origin, reader, writer):
        self.origin, self.reader, self.writer = origin, reader, writer
        self.streams, self.credit, self.initial_credit, self.settings_count = {}, 65535, 65535, 0
        self.changed, self.has_ended, self.last_stream = asyncio.Event(), False, 2**31
        self.is_mute, self.inflater = origin.is_mute, ctypes.c_void_p()
        frames.nghttp2.nghttp2_hd_inflate_new(ctypes.byref(self.inflater))

    def send(self, data):
        if not self.writer.is_closing() and not self.is_mute:
            self.writer.write(data)

    def go_away(self, last_stream, code=frames.NO_ERROR):
        self.last_stream = last_stream
        self.send(frame(GOAWAY, 0, 0, struct.pack("!II", last_stream, code)))

    def close(self):
        self.writer.close()

    async def until(self, condition):
        while not condition():
            await self.changed.wait()

    async def _read_raw(self):
        header = await self.reader.readexactly(9)
        return *struct.unpack("!BBI", header[3:]), await self.reader.readexactly(int.from_bytes(header[:3], "big"))

    async def converse(self):
        await self.reader.readexactly(24)
        self.send(frame(SETTINGS, 0, 0, b"".join(struct.pack("!HI", *pair) for pair in self.origin.settings.items())))
        while True:
            kind, flags, number, payload = await self._read_raw()
            ends = kind in (DATA, HEADERS) and flags & END_STREAM
            while kind == HEADERS and not flags & END_HEADERS:
                _, flags, _, more = await self._read_raw()
                payload += more
            self._take(kind, flags, number, payload)
            if ends and number in self.streams:
                self.streams[number].has_ended = True
            self.changed.set()
            self.changed.clear()

    def _take(self, kind, flags, number, payload):
        stream, value = self.streams.get(number), int.from_bytes(payload[:4], "big")
        if kind == HEADERS and stream:
            stream.trailers = self.decode(payload)
        elif kind == HEADERS:
            head = self.decode(payload)
            if number <= self.last_stream:
                self.streams[number] = Stream(self, number, head)
                self.origin.start(self.streams[number])
        elif kind == DATA and stream:
            stream.body += payload
            if payload and self.origin.reads_bodies:
                self.send(b"".join(frame(WINDOW_UPDATE, 0, to, struct.pack("!I", len(payload))) for to in (0, number)))
        elif kind == WINDOW_UPDATE and (stream or number == 0):
            (stream or self).credit += value
        elif kind == RST_STREAM and stream:
            stream.was_reset = value
        elif kind == SETTINGS and not flags & ACK:
            self.initial_credit = dict(struct.iter_unpack("!HI", payload)).get(INITIAL_WINDOW_SIZE, self.initial_credit)
            self.settings_count += 1
            self.send(frame(SETTINGS, ACK, 0))


class FrameOrigin:
    """A handler is a coroutine that gets a Stream. Over HTTP/1.1, every answer is "old" and the request's body,
    unless http1_refusal has the bytes to send before a close."""

    def __init__(self, tls, protocols=("h2", "http/1.1"), settings=()):
        tls.set_alpn_protocols(protocols)
        listener = socket.create_server(("127.0.0.1", free_port()), backlog=1024)
        self.port, self.settings, self.reads_bodies = listener.getsockname()[1], dict(settings), True
        self.handlers, self.log, self.connections, self.errors, self.tasks = {}, [], [], [], set()
        self.is_mute = False  # as new connections start
        self.tls, self.http1_refusal = tls, None
        self.loop = asyncio.new_event_loop()
        self.server = self.loop.run_until_complete(
            asyncio.start_server(self._converse, sock=listener, ssl=tls, backlog=1024))
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()

    def close(self):
        async def end():
            self.server.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
        asyncio.run_coroutine_threadsafe(end(), self.loop).result()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()

    def call(self, function, *arguments):
        """For what a test itself does to a stream or a connection."""
        self.loop.call_soon_threadsafe(function, *arguments)

    def handle(self, path, handler):
        self.handlers[path] = handler
        return f"https://site.test:{self.port}{path}"

    def serve(self, path, body=b"", fields=()):
        return self.handle(path, lambda stream: stream.respond(body, fields))

    def versions(self):
        return [2 if stream.connection else 1 for stream in self.log]

    def start(self, stream):
        async def run():
            try:
                await self.handlers[stream.head[":path"].partition("?")[0]](stream)
            except Exception as error:
                self.errors.append(error)
        self.log.append(stream)
        self.tasks.add(self.loop.create_task(run()))

    async def _converse_in_http1(self, reader, writer):
        while True:
            head = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1").split("\r\n")[:-2]
            if self.http1_refusal is not None:
                return writer.write(self.http1_refusal)
            stream = Stream(None, 0, frames.Message(head[0], [tuple(line.split(": ", 1)) for line in head[1:]]))
            self.log.append(stream)
            body = b"old" + await reader.readexactly(int(stream.head["Content-Length"] or 0))
            if stream.head["Transfer-Encoding"]:
                while size := int(await reader.readline(), 16):
                    body += (await reader.readexactly(size + 2))[:-2]
                await reader.readline()
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))

    async def _converse(self, reader, writer):
        connection = Connection(self, reader, writer)
        try:
            if writer.get_extra_info("ssl_object").selected_alpn_protocol() == "h2":
                self.connections.append(connection)
                await connection.converse()
            else:
                await self._converse_in_http1(reader, writer)
        except (asyncio.IncompleteReadError, asyncio.CancelledError, OSError):
            pass  # the proxy may end a connection at any time
        connection.has_ended = True
        writer.transport.abort()
        frames.nghttp2.nghttp2_hd_inflate_del(connection.inflater)
