"""A name server that knows a few names."""
import ipaddress
import socket
import struct
import threading

A, PTR, AAAA, NO_SUCH_NAME = 1, 12, 28, 3


class NameServer:
    """names maps each name to its addresses; a name that maps to None is never answered.

    A name under in-addr.arpa maps to host names."""

    def __init__(self, names):
        self.names, self.asked = names, []
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.directive = f"dns_nameservers 127.0.0.1:{self.socket.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            query, client = self.socket.recvfrom(4096)
            if answer := self._answer(query):
                self.socket.sendto(answer, client)

    def _answer(self, query):
        labels, at = [], 12
        while query[at]:
            labels.append(query[at + 1:at + 1 + query[at]].decode().lower())
            at += 1 + query[at]
        name, (kind,) = ".".join(labels), struct.unpack_from("!H", query, at + 1)
        self.asked.append((name, kind))
        if self.names.get(name, []) is None:
            return None
        values = [b"".join(bytes([len(label)]) + label for label in f"{text}.".encode().split(b".")) if kind == PTR
                  else ipaddress.ip_address(text).packed for text in self.names.get(name, [])]
        records = [struct.pack("!HHHIH", 0xc00c, kind, 1, 300, len(value)) + value
                   for value in values if kind == PTR or len(value) == {A: 4, AAAA: 16}.get(kind)]
        flags = 0x8180 | (0 if name in self.names else NO_SUCH_NAME)
        return query[:2] + struct.pack("!HHHHH", flags, 1, len(records), 0, 0) + query[12:at + 5] + b"".join(records)
