"""Real origins that speak HTTP/2. Each serves the files of a folder, and yields its port."""
import contextlib
import os
import shutil

from .farm import listening
from .proxy import free_port

NGINX = """daemon off; master_process off; pid {folder}/nginx.pid; error_log stderr;
events {{ }}
http {{
    client_body_temp_path {folder}/bodies; proxy_temp_path {folder}/other; fastcgi_temp_path {folder}/other;
    uwsgi_temp_path {folder}/other; scgi_temp_path {folder}/other;
    log_format brief '$server_protocol $connection $request_method $status';
    access_log {folder}/nginx.log brief;
    server {{
        listen 127.0.0.1:{port} ssl http2; ssl_certificate {identity}; ssl_certificate_key {identity};
        root {folder}; dav_methods PUT; client_max_body_size 0; {lines}
    }}
}}
"""


def find(program):
    return shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin")


@contextlib.contextmanager
def nginx(folder, identity, lines=""):
    """It also takes PUT, and logs to nginx.log."""
    port = free_port()
    (folder / "nginx.conf").write_text(NGINX.format(folder=folder, port=port, identity=identity, lines=lines))
    with listening([find("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], port):
        yield port


@contextlib.contextmanager
def nghttpd(folder, identity, *options):
    """It speaks nothing but HTTP/2."""
    port = free_port()
    with listening([find("nghttpd"), "--address=127.0.0.1", f"--htdocs={folder}", *options, str(port),
                    identity, identity], port):
        yield port
