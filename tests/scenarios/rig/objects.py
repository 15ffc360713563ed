"""A rockpool with an object_port, and a certificate for ports that speak TLS."""
import socket
import subprocess

from .proxy import free_port
from .wire import Wire


def make_certificate(folder):
    """Returns the path of a certificate for localhost, and the options that give it to a port."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                    "-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1",
                    "-keyout", folder / "port.key", "-out", folder / "port.pem"], check=True, capture_output=True)
    return folder / "port.pem", f"tls-cert={folder}/port.pem tls-key={folder}/port.key"


class Node:
    """Each request is HTTP/1.1 on a new connection, and so goes to any of the workers."""

    def __init__(self, start_proxy, *lines, options="", **settings):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.proxy = start_proxy(f"object_port {self.address} {options}", *lines, **settings)

    def url(self, key):
        return f"http://{self.address}/objects/{key}"

    def connect(self, source="127.0.0.1"):
        return Wire(socket.create_connection(("127.0.0.1", self.port), source_address=(source, 0)))

    def ask(self, method, key, fields=None, body=None):
        with self.connect() as wire:
            return wire.request(self.url(key), fields, method, body)

    def put(self, key, body, fields=None):
        return self.ask("PUT", key, fields, body)

    def put_range(self, key, whole, start, end, chunk_bytes=None, fields=None):
        return self.put(key, whole[start:end], {"Content-Range": f"bytes {start}-{end - 1}/{len(whole)}",
                                                "Rockpool-Chunk-Size": chunk_bytes, **(fields or {})})

    def get(self, key, ranges=None):
        return self.ask("GET", key, {"Range": ranges and f"bytes={ranges}"})

    def head(self, key):
        return self.ask("HEAD", key)

    def delete(self, key):
        return self.ask("DELETE", key)
