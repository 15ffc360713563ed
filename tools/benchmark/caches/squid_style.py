"""rockpool and Squid, which share most of their configuration."""
from pathlib import Path

from .. import system
from ..system import Command
from .cache import Cache


def office_rules() -> str:
    """Fifty rules of the common kinds. None matches the benchmark's requests, so each request passes them all."""
    lines = []
    for number in range(10):
        domains = " ".join(f".site{number}-{index}.example" for index in range(20))
        tests = {
            "domains": f"dstdomain {domains}",
            "clients": f"src 10.{number}.0.0/16 192.168.{number}.0/24",
            "urls": f"url_regex -i ^http://ads{number}\\. /banner{number}/",
            "files": f"urlpath_regex -i \\.(exe|msi|z{number})$",
            "ports": f"port {100 + number} {200 + number}",
        }
        for kind, test in tests.items():
            lines += [f"acl {kind}{number} {test}", f"http_access deny {kind}{number}"]
    return "\n".join(lines)


class SquidStyle(Cache):
    origin_name = "origin.test"

    def listening_lines(self) -> str:
        port = f"http_port 127.0.0.1:{self.port}"
        if not self.setup.bump:
            return port
        self.make_certificate("bump-ca")
        authority = self.folder / "bump-ca"
        return f"""
            {port} ssl-bump tls-cert={authority}.pem tls-key={authority}.key generate-host-certificates=on
            sslcrtd_program /usr/lib/squid/security_file_certgen
            tls_outgoing_options cafile={self.origin.folder}/origin-ca.pem
            acl step1 at_step SslBump1
            ssl_bump peek step1
            ssl_bump bump all"""

    def write_config(self, own_lines: str) -> None:
        hosts = self.write("hosts", f"{self.origin.address} {self.origin_name}")
        self.config = self.write("proxy.conf", f"""
            {self.listening_lines()}
            visible_hostname bench.test
            hosts_file {hosts}
            pid_filename {self.folder}/pid
            access_log stdio:{self.folder}/access.log
            cache_log {self.folder}/errors.log
            shutdown_lifetime 0 seconds
            cache_mem {self.setup.memory_mb} MB
            maximum_object_size {self.setup.disk_mb // 4} MB
            {office_rules() if self.setup.many_rules else ""}
            http_access allow localhost
            http_access deny all
            {own_lines}""")


class Rockpool(SquidStyle):
    name = "rockpool"
    tolerated_misses = 0.0
    program = system.BUILD / "src/master/rockpool"

    def configure(self) -> None:
        self.copy(self.program, "rockpool")
        self.write_config(f"""
            workers {self.setup.workers}
            {f"object_port 127.0.0.1:{self.object_port}" if self.setup.object_api else ""}
            {"" if self.setup.http2_to_origin else "server_http2 deny all"}
            cache_dir rock {self.store} {self.setup.disk_mb} {"io=direct" if self.setup.direct_io else ""}""")

    def commands(self) -> list[Command]:
        return [[self.folder / "rockpool", "-N", "-f", self.config]]


class Baseline(Rockpool):
    """Another build of rockpool, to see what a change did."""
    name = "baseline"


class Squid(SquidStyle):
    """One process with aufs. Squid's rock store drops objects whose keys collide, so its hits would not all be hits."""
    name = "squid"
    packages = ("squid-openssl",)

    def configure(self) -> None:
        self.write_config(f"""
            cache_dir aufs {self.store} {self.setup.disk_mb} 16 16
            buffered_logs on
            client_db off
            pinger_enable off
            digest_generation off
            netdb_filename none
            max_filedescriptors 16384""")
        self.run_once([*self.commands()[0], "-z"])

    @property
    def service(self) -> str:
        return f"bench{self.port}"

    def commands(self) -> list[Command]:
        return [["squid", "-N", "-n", self.service, "-f", self.config]]

    def kill(self) -> None:
        super().kill()
        for segment in Path("/dev/shm").glob(f"{self.service}-*.shm"):
            segment.unlink()
