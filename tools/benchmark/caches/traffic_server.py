"""Apache Traffic Server as a forward proxy. It reads its store past the page cache."""
from ..system import MB, Command
from .cache import Cache


class TrafficServer(Cache):
    name = "trafficserver"
    packages = ("trafficserver",)

    def configure(self) -> None:
        records: dict[str, str | int] = {
            "admin.user_id": "#-1",
            "http.server_ports": f"{self.port}:ip-in=127.0.0.1",
            "http.wait_for_cache": 2,
            "url_remap.remap_required": 0,
            "reverse_proxy.enabled": 0,
            "exec_thread.autoconfig": 0,
            "exec_thread.limit": self.setup.workers,
            "accept_threads": 0,
            "cache.ram_cache.size": self.setup.memory_mb * MB,
            "net.connections_throttle": 16384,
            "log.logging_enabled": 3,
            "body_factory.template_sets_dir": "/etc/trafficserver/body_factory",
            "crash_log_helper": "NULL",
        }
        self.write("records.config", "\n".join(
            f"CONFIG proxy.config.{name} {'INT' if isinstance(value, int) else 'STRING'} {value}"
            for name, value in records.items()))
        self.write("storage.config", f"{self.store} {self.setup.disk_mb}M")
        self.write("ip_allow.yaml", "ip_allow: [{apply: in, ip_addrs: 127.0.0.1, action: allow, methods: ALL}]")
        line = "%<cqtq> %<ttms> %<chi> %<crc>/%<pssc> %<psql> %<cqhm> %<cquc> %<caun> %<phr>/%<shn> %<psct>"
        self.write("logging.yaml", f"""logging: {{formats: [{{name: native, format: '{line}'}}], """
                                   "logs: [{filename: access, format: native, mode: binary}]}")
        for name in "remap", "plugin", "cache", "parent", "hosting", "volume", "ssl_multicert":
            self.write(f"{name}.config", "")
        layout = {"prefix": "/usr", "exec_prefix": "/usr", "bindir": "/usr/bin", "sbindir": "/usr/sbin",
                  "includedir": "/usr/include", "libdir": "/usr/lib/trafficserver",
                  "libexecdir": "/usr/lib/trafficserver/modules"}
        for name in "sysconfdir", "datadir", "localstatedir", "runtimedir", "logdir", "cachedir":
            layout[name] = str(self.folder)
        self.write("runroot.yaml", "\n".join(f"{name}: {path}" for name, path in layout.items()))

    def commands(self) -> list[Command]:
        return [["traffic_server", f"--run-root={self.folder}/runroot.yaml"]]
