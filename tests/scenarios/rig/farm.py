"""Parents, and the programs that stand in front of them."""
import contextlib
import socket
import subprocess
import threading

from .origin import CLOSE
from .waiting import wait_until
from .wire import Wire

ONLY_PARENTS = "never_direct allow all"


def parent_line(parent, options=""):
    """parent is a proxy, an Origin that plays one, or a port."""
    port = getattr(parent, "port", parent)
    name = "" if "name=" in options else f"name=p{port}"
    return f"cache_peer 127.0.0.1 parent {port} 0 no-query no-digest no-netdb-exchange {name} {options}"


def pump(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


def carry_tunnel(request, wire):
    """A handler with which an Origin answers CONNECT as a parent would."""
    with socket.create_connection(("127.0.0.1", int(request.target.rpartition(":")[2]))) as server:
        wire.send_head(200)
        threading.Thread(target=pump, args=[server, wire.socket], daemon=True).start()
        pump(wire.socket, server)
    return CLOSE


def connect(port, source="127.0.0.1"):
    return Wire(socket.create_connection(("127.0.0.1", port), source_address=(source, 0)))


@contextlib.contextmanager
def listening(command, port):
    """Runs a program, from when it listens on port."""
    def accepts():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0
    with subprocess.Popen(command) as process:
        try:
            wait_until(accepts, command[0])
            yield
        finally:
            process.terminate()
