"""An HTTPS origin: nginx in front of the responder, with certificates from a CA made for the run."""
from . import network, system
from .caches.nginx import NginxServer
from .server import Responder
from .system import Command

NAME = "origin.test"


class SecureOrigin(Responder, NginxServer):
    def own_lines(self) -> str:
        return ""

    def configure(self) -> None:
        super().configure()
        self.tls_port = system.free_port()
        self.make_certificate("origin-ca")
        self.make_certificate(NAME, "-CA", "origin-ca.pem", "-CAkey", "origin-ca.key",
                              "-addext", f"subjectAltName=DNS:{NAME}", "-addext", "basicConstraints=CA:FALSE")
        self.write_config(f"""
            log_format connections $connection;
            server {{
                listen 127.0.0.1:{self.tls_port} ssl;
                {self.own_lines()}
                ssl_protocols TLSv1.2 TLSv1.3;
                ssl_certificate {self.folder}/{NAME}.pem;
                ssl_certificate_key {self.folder}/{NAME}.key;
                location / {{ proxy_pass http://127.0.0.1:{self.port}; }}
            }}""")

    def commands(self) -> list[Command]:
        return Responder.commands(self) + NginxServer.commands(self)

    def start(self) -> None:
        super().start()
        system.wait_until(lambda: system.is_listening(self.tls_port), "the HTTPS origin to start")


class DistantOrigin(SecureOrigin):
    """At the other end of network.distant_link(). It offers HTTP/2, with nginx's usual limits."""
    address = network.FAR_ADDRESS

    def own_lines(self) -> str:
        return f"""
            listen {network.NEAR_ADDRESS}:{self.tls_port} ssl http2;
            access_log {self.folder}/connections.log connections;
            proxy_buffers 16 64k;
            proxy_max_temp_file_size 0;"""

    def connection_count(self) -> int:
        """Of those that have carried a request."""
        return len(set((self.folder / "connections.log").read_text().split()))
