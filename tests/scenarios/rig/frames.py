"""HTTP/2 frame by frame, so that a test can send what no client would. Responses' fields are decoded by libnghttp2."""
import collections
import ctypes
import socket
import struct

from .wire import Cut, Message, Wire

DATA, HEADERS, RST_STREAM, SETTINGS, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = 0, 1, 3, 4, 6, 7, 8, 9
END_STREAM, ACK, END_HEADERS = 1, 1, 4
NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL, CONNECT_ERROR = 0, 1, 2, 7, 8, 10
FRAME_BYTES = 16384
LARGEST_WINDOW = 2**31 - 1

nghttp2 = ctypes.CDLL("libnghttp2.so.14")
nghttp2.nghttp2_hd_inflate_hd2.restype = ctypes.c_ssize_t


class Pair(ctypes.Structure):
    _fields_ = [("name", ctypes.c_void_p), ("value", ctypes.c_void_p), ("name_bytes", ctypes.c_size_t),
                ("value_bytes", ctypes.c_size_t), ("flags", ctypes.c_uint8)]


def literal(text):
    """RFC 7541 5.1 and 5.2, without Huffman coding."""
    data = str(text).encode("latin-1")
    if len(data) < 127:
        return bytes([len(data)]) + data
    length, rest = [127], len(data) - 127
    while rest >= 128:
        length.append(rest % 128 + 128)
        rest //= 128
    return bytes(length + [rest]) + data


def frame(kind, flags, stream, payload=b""):
    return len(payload).to_bytes(3, "big") + struct.pack("!BBI", kind, flags, stream) + payload


def head_frames(stream, fields, ends):
    block = b"".join(b"\0" + literal(name) + literal(value) for name, value in fields if value is not None)
    return b"".join(frame(CONTINUATION if start else HEADERS,
                          (END_STREAM if ends and not start else 0) | END_HEADERS * (start + FRAME_BYTES >= len(block)),
                          stream, block[start:start + FRAME_BYTES]) for start in range(0, len(block), FRAME_BYTES))


def request_fields(url, method="GET", fields=()):
    scheme, _, authority, path = url.split("/", 3)
    return [(":method", method), (":scheme", scheme[:-1]), (":authority", authority), (":path", "/" + path), *fields]


class Answer:
    """What has come on one stream."""

    def __init__(self):
        self.heads, self.body, self.ended, self.reset, self.granted = [], bytearray(), False, None, 0
        self.frames = []  # the kinds of those that carry the message

    @property
    def head(self):
        return next((head for head in self.heads if (head.status or 0) >= 200), None)

    @property
    def status(self):
        return self.head and self.head.status


class Frames:
    """A client's connection. window is what each stream may be sent before a WINDOW_UPDATE.

    In place of a port it takes a connected socket too, such as that of a tunnel to server_name."""

    def __init__(self, port, tls=None, window=LARGEST_WINDOW, server_name="localhost"):
        connected = socket.create_connection(("127.0.0.1", port)) if isinstance(port, int) else port
        self.wire = Wire(tls.wrap_socket(connected, server_hostname=server_name) if tls else connected)
        self.answers, self.goaway, self.settings = collections.defaultdict(Answer), None, {}
        self.next_stream, self.pongs = 1, 0
        self.inflater = ctypes.c_void_p()
        nghttp2.nghttp2_hd_inflate_new(ctypes.byref(self.inflater))
        self.wire.send(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, 0, struct.pack("!HI", 4, window)))
        self.grant(0, LARGEST_WINDOW - 65535)
        self.wait(lambda: self.settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wire.close()
        nghttp2.nghttp2_hd_inflate_del(self.inflater)

    def open(self, fields, ends=True):
        stream, self.next_stream = self.next_stream, self.next_stream + 2
        self.wire.send(head_frames(stream, fields, ends))
        return stream

    def send(self, stream, data, ends=False):
        """Pays no heed to flow control."""
        for start in range(0, len(data) or 1, FRAME_BYTES):
            last = ends and start + FRAME_BYTES >= len(data)
            self.wire.send(frame(DATA, END_STREAM * last, stream, data[start:start + FRAME_BYTES]))

    def grant(self, stream, count):
        self.wire.send(frame(WINDOW_UPDATE, 0, stream, struct.pack("!I", count)))

    def cancel(self, stream):
        self.wire.send(frame(RST_STREAM, 0, stream, struct.pack("!I", CANCEL)))

    def wait(self, condition):
        while not condition():
            self._read_frame()

    def finish(self, stream):
        answer = self.answers[stream]
        self.wait(lambda: answer.ended or answer.reset is not None)
        return answer

    def get(self, url, fields=(), method="GET"):
        return self.finish(self.open(request_fields(url, method, fields)))

    def ping(self):
        before = self.pongs
        self.wire.send(frame(PING, 0, 0, bytes(8)))
        self.wait(lambda: self.pongs > before)

    def read_to_end(self):
        try:
            self.wait(lambda: False)
        except Cut:
            pass

    def _decode(self, block):
        fields, pair, flags = [], Pair(), ctypes.c_int()
        while not flags.value & 1:
            used = nghttp2.nghttp2_hd_inflate_hd2(self.inflater, ctypes.byref(pair), ctypes.byref(flags), block,
                                                  ctypes.c_size_t(len(block)), 1)
            assert used >= 0
            if flags.value & 2:
                fields.append((ctypes.string_at(pair.name, pair.name_bytes).decode(),
                               ctypes.string_at(pair.value, pair.value_bytes).decode("latin-1")))
            block = block[used:]
        nghttp2.nghttp2_hd_inflate_end_headers(self.inflater)
        status = dict(fields).get(":status")
        return Message(f"HTTP/2 {status}" if status else "trailers -", fields)

    def _read_raw(self):
        header = self.wire.read(9)
        return *struct.unpack("!BBI", header[3:]), self.wire.read(int.from_bytes(header[:3], "big"))

    def _read_frame(self):
        kind, flags, stream, payload = self._read_raw()
        answer = self.answers[stream]
        answer.ended |= kind in (DATA, HEADERS) and bool(flags & END_STREAM)
        answer.frames += [kind] * (kind in (DATA, HEADERS))
        if kind == DATA:
            answer.body += payload
        elif kind == HEADERS:
            while not flags & END_HEADERS:
                _, flags, _, more = self._read_raw()
                payload += more
            answer.heads.append(self._decode(payload))
        elif kind == RST_STREAM and answer.reset is None:
            answer.reset = int.from_bytes(payload, "big")
        elif kind == WINDOW_UPDATE:
            answer.granted += int.from_bytes(payload, "big")
        elif kind == GOAWAY:
            self.goaway = struct.unpack("!II", payload[:8])
        elif kind == PING:
            self.pongs += 1
        elif kind == SETTINGS and not flags & ACK:
            self.settings.update(struct.iter_unpack("!HI", payload))
            self.wire.send(frame(SETTINGS, ACK, 0))
