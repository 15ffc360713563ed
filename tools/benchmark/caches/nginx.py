"""nginx with proxy_cache, as a reverse proxy. Its memory tier is the page cache."""
from ..server import Server
from ..system import Command
from .cache import Cache


class NginxServer(Server):
    def write_config(self, http_block: str, workers: int = 1) -> None:
        temporary_paths = "".join(f"{kind}_temp_path {self.folder}/{kind};\n"
                                  for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        self.write("nginx.conf", f"""
            daemon off;
            worker_processes {workers};
            pid {self.folder}/pid;
            events {{ worker_connections 16384; }}
            http {{
                {temporary_paths}
                access_log {self.folder}/access.log combined buffer=64k flush=1s;
                sendfile on;
                tcp_nopush on;
                keepalive_requests 1000000000;
                proxy_http_version 1.1;
                proxy_set_header Connection "";
                {http_block}
            }}""")

    def commands(self) -> list[Command]:
        return [["nginx", "-p", self.folder, "-c", self.folder / "nginx.conf"]]


class Nginx(Cache, NginxServer):
    name = "nginx"
    packages = ("nginx",)
    passing_processes = 1  # the cache loader
    is_forward_proxy = False

    def webdav_server(self) -> str:
        return f"""
            server {{
                listen 127.0.0.1:{self.object_port} http2;
                root {self.make_folder("webdav")};
                dav_methods PUT DELETE;
                create_full_put_path on;
                client_max_body_size 0;
                client_body_buffer_size 1m;
                http2_body_preread_size 1m;
                http2_chunk_size 16k;
            }}"""

    def configure(self) -> None:
        self.write_config(f"""
            open_file_cache max=4096;
            {self.webdav_server() if self.setup.object_api else ""}
            proxy_cache_path {self.store} levels=1:2 keys_zone=store:64m max_size={self.setup.disk_mb}m
                inactive=1d use_temp_path=off;
            upstream origin {{ server {self.host}; keepalive 128; keepalive_requests 1000000000; }}
            server {{
                listen 127.0.0.1:{self.port} reuseport backlog=4096;
                location / {{
                    proxy_pass http://origin;
                    proxy_cache store;
                    proxy_buffers 16 64k;
                }}
            }}""", self.setup.workers)
