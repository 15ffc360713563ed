"""HTTP/2 towards nginx, nghttpd and a parent."""
import pytest

from rig import servers
from rig.bumping import PEEK
from rig.crowd import in_parallel
from rig.farm import ONLY_PARENTS
from rig.programs import Program
from rig.proxy import free_port
from rig.waiting import wait_until
from rig.wire import chunk, noise


@pytest.fixture
def files(folder):
    root = folder / "files"
    root.mkdir()
    (root / "small").write_bytes(noise(2000))
    (root / "large").write_bytes(noise(20_000_000))
    return root


def nginx_log(files, count):
    wait_until(lambda: (files / "nginx.log").read_text().count("\n") >= count)
    return [line.split() for line in (files / "nginx.log").read_text().splitlines()]


@pytest.mark.parametrize("version", ["--http1.1", "--http2"])
def test_curl_downloads_and_uploads_with_nginx(start_bumping, ours, public, files, version):
    proxy = start_bumping(*PEEK, "ssl_bump bump all", disk=256, workers=1)
    with servers.nginx(files, public.issue("site.test"), "expires 1h;") as port:
        def curl(path, *options):
            return Program.run(files, "curl", "--fail", version, "--proxy", proxy.url, "--cacert", ours.certificate,
                               *options, f"https://site.test:{port}{path}")
        assert curl("/large", "--range", "1000000-1000099") == noise(20_000_000)[1_000_000:1_000_100]
        assert curl("/large") == noise(20_000_000)
        curl("/copy", "--upload-file", files / "large")
        assert (files / "copy").read_bytes() == curl("/large") == noise(20_000_000)
        wait_until(lambda: nginx_log(files, 1)[-1][2] == "PUT")
    assert len({connection for _, connection, method, *_ in nginx_log(files, 1) if method == "GET"}) == 1
    assert {protocol for protocol, *_ in nginx_log(files, 1)} == {"HTTP/2.0"}


def test_nginx_that_allows_few_streams_and_requests_fails_none(start_bumping, public, files):
    proxy = start_bumping()
    limits = "keepalive_requests 7; http2_max_concurrent_streams 3;"
    with servers.nginx(files, public.issue("site.test"), limits) as port:
        def ask(number):
            url = f"https://site.test:{port}/{number}"
            return proxy.get(url, method="PUT", body=noise(30_000, number)).status, proxy.get(url).body
        assert in_parallel(ask, range(150)) == [(201, noise(30_000, number)) for number in range(150)]
        assert len(nginx_log(files, 300)) == 300


def test_head_that_nginx_refuses_cuts_no_other_download(start_bumping, public, files):
    proxy = start_bumping(workers=1)
    with servers.nginx(files, public.issue("site.test")) as port, proxy.connect() as slow:
        slow.send_request(f"https://site.test:{port}/large")
        head = slow.read_head()
        assert proxy.get(f"https://site.test:{port}/small", {"Cookie": "c" * 20_000}).status == 400
        assert slow.read_body(head).body == noise(20_000_000)


@pytest.mark.parametrize("announcement", [None, "Sum"])
def test_trailers_that_nginx_refuses_in_http2_cut_no_other_download(start_bumping, public, files, announcement):
    proxy = start_bumping(workers=1)
    with servers.nginx(files, public.issue("site.test")) as port, proxy.connect() as slow, proxy.connect() as other:
        slow.send_request(f"https://site.test:{port}/large")
        head = slow.read_head()
        other.send_request(f"https://site.test:{port}/new", {"Transfer-Encoding": "chunked", "Trailer": announcement},
                           "PUT")
        other.send(chunk(b"tide") + b"0\r\nSum: 7\r\n\r\n")
        assert other.read_message().status == 201
        assert slow.read_body(head).body == noise(20_000_000)


def test_nghttpd_with_padding_trailers_and_small_windows(start_bumping, public, files):
    proxy = start_bumping()
    with servers.nghttpd(files, public.issue("site.test"), "--padding=255", "--trailer=sum: 7", "--echo-upload",
                         "--window-bits=12", "--max-concurrent-streams=4", "--no-content-length") as port:
        url = f"https://site.test:{port}"
        response = proxy.get(f"{url}/large", {"TE": "trailers"})
        assert (response.body, response.trailers) == (noise(20_000_000), [("sum", "7")])
        bodies = [noise(50_000, number) for number in range(30)]
        assert in_parallel(lambda body: proxy.get(f"{url}/", method="POST", body=body).body, bodies) == bodies


def test_nghttpd_gets_a_head_that_other_origins_get_in_http1(start_bumping, public, files):
    with servers.nghttpd(files, public.issue("site.test")) as port:
        assert start_bumping().get(f"https://site.test:{port}/small", {"Cookie": "c" * 5000}).body == noise(2000)


def test_parent_with_tls_gets_requests_in_http2_and_tunnels_in_http1(start_bumping, public, origin, site):
    port = free_port()
    parent = start_bumping(f"https_port 127.0.0.1:{port} tls-cert={public.issue('127.0.0.1')}",
                           "logformat brief %rv %>p %rm %{Proxy-Authorization}>h",
                           "access_log stdio:{folder}/brief.log brief")
    proxy = start_bumping(f"cache_peer 127.0.0.1 parent {port} 0 tls tls-cafile={public.certificate} login=a:b",
                          ONLY_PARENTS, workers=1)
    url = origin.handle("/", lambda request, wire: wire.respond(200, {}, wire.read_body(request).body))
    bodies = [noise(1000, number) for number in range(20)]  # too few bytes to fill the window that they share
    assert in_parallel(lambda body: proxy.get(url, method="POST", body=body).body, bodies) == bodies
    assert proxy.get(site.serve("/", b"tide")).body == b"tide"
    proxy.stop()
    parent.access_log(21)
    parent.stop()
    *requests, tunnel = (parent.folder / "brief.log").read_text().splitlines()
    assert len(set(requests)) == 1 and requests[0].startswith("2.0 ") and requests[0].endswith("YTpi")
    assert tunnel.split()[::2] == ["1.1", "CONNECT"]
