"""Two network namespaces joined by a cable: a client's, and its router's, in which the test then runs."""
import contextlib
import ctypes
import os
import socket
import subprocess

CLONE_NEWNET = 0x40000000
CLIENT, ROUTER, SERVERS = "192.0.2.2", "192.0.2.1", ("198.51.100.1", "198.51.100.2")
CLIENT_MAC = "02:00:5e:10:00:02"
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _present():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _run(program, *lines):
    subprocess.run([program, "-batch" if program == "ip" else "-f", "-"], input="\n".join(lines) + "\n", text=True,
                   check=True, env={"PATH": os.environ["PATH"] + ":/usr/sbin"})


class Network:
    """Moves the calling thread, and so all that it starts. Raises PermissionError where namespaces are refused."""

    def __init__(self):
        self.home, self.made = _present(), []
        for _ in "client", "router":
            _check(_libc.unshare(CLONE_NEWNET))
            self.made.append(_present())
        self.client, self.router = self.made

    def wire_up(self):
        _run("ip", f"link add lan type veth peer name wan netns /proc/{os.getpid()}/fd/{self.client}",
             f"address add {ROUTER}/24 dev lan", "link set lan up", "link set lo up",
             *(f"address add {address}/32 dev lo" for address in SERVERS))
        with self._at_client():
            _run("ip", f"address add {CLIENT}/24 dev wan", f"link set wan address {CLIENT_MAC} up",
                 f"route add default via {ROUTER}")

    def close(self):
        _check(_libc.setns(self.home, CLONE_NEWNET))
        for descriptor in self.home, *self.made:
            os.close(descriptor)

    @contextlib.contextmanager
    def _at_client(self):
        _check(_libc.setns(self.client, CLONE_NEWNET))
        try:
            yield
        finally:
            _check(_libc.setns(self.router, CLONE_NEWNET))

    def redirect(self, port, to_port, hook="prerouting"):
        """With the hook "output", the router's own connections are redirected."""
        _run("nft", "add table ip nat", f"add chain ip nat {hook} {{ type nat hook {hook} priority -100; }}",
             f"add rule ip nat {hook} tcp dport {port} redirect to :{to_port}")

    def connect(self, address, port):
        with self._at_client():
            return socket.create_connection((address, port))
