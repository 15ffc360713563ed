"""Certificates for origins and proxies, and clients that speak TLS through a proxy."""
import socket
import ssl
import subprocess

from .proxy import ROCKPOOLCTL
from .wire import Wire

NAMES = "site.test", "other.test", "bank.test"


class Authority:
    """Made by rockpoolctl. printed has the lines that it suggests."""

    def __init__(self, folder):
        self.folder, self.certificate, self.key = folder, folder / "rockpool-ca.crt", folder / "rockpool-ca.key"
        self.printed = subprocess.run([ROCKPOOLCTL, "ca", "create", "--name", folder.name, folder], check=True,
                                      capture_output=True, text=True).stdout
        self.port_options = f"ssl-bump tls-cert={self.certificate} tls-key={self.key}"

    def issue(self, *names, issuer=None, is_authority=False):
        """Returns a file with a certificate for the names and addresses, and its key. issuer is such a file."""
        path = self.folder / f"{'+'.join(names)}.pem"
        listed = ",".join(f"{'IP' if name[0].isdigit() else 'DNS'}:{name}" for name in names)
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                        "-subj", f"/CN={names[0]}", "-CA", issuer or self.certificate, "-CAkey", issuer or self.key,
                        "-keyout", path, "-out", path, "-addext", f"subjectAltName={listed}",
                        "-addext", f"basicConstraints=critical,CA:{str(is_authority).upper()}"],
                       check=True, capture_output=True)
        return path

    def server(self, *names, **options):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.issue(*names, **options))
        return context

    def client(self, *protocols):
        """Trusts this authority alone, so a handshake shows whose certificate came."""
        context = ssl.create_default_context(cafile=self.certificate)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        if protocols:
            context.set_alpn_protocols(protocols)
        return context


def connect_through(proxy, authority, fields=None):
    """Returns the socket of an accepted CONNECT."""
    wire = proxy.connect()
    answer = wire.request(authority, fields, method="CONNECT")
    assert answer.status == 200, answer
    wire.input.close()
    return wire.socket


def secure(connected: socket.socket, context, server_name, **options):
    return Wire(context.wrap_socket(connected, server_hostname=server_name, **options))


def ask(wire, host, path, fields=""):
    """A request as it is sent to an origin."""
    wire.send(f"GET {path} HTTP/1.1\r\nHost: {host}\r\n{fields}\r\n")
    return wire.read_message()


def fetch(proxy, trusted, origin, path, name="site.test", fields="", connect_fields=None):
    """One request on a connection of its own, by a client that trusts that authority."""
    with secure(connect_through(proxy, f"{name}:{origin.port}", connect_fields), trusted.client(), name) as wire:
        return ask(wire, f"{name}:{origin.port}", path, fields)
