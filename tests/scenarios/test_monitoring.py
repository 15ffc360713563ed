"""The proxy's own pages: what they say, and who may see them."""
import base64
import collections
import os
import re
import shutil
import subprocess

import pytest

from rig.monitoring import page, status
from rig.programs import Program
from rig.waiting import wait_until

GUARDED = ["/", "/status.css", "/status.js", "/status.json", "/metrics", "/squid-internal-mgr/info"]
STRANGER = "127.0.0.7"


def make_traffic(proxy, origin):
    """Nine hits of 10,000 bytes, three misses and an error."""
    url = origin.serve("/tides", b"x" * 10_000)
    private = origin.serve("/mine", b"secret", {"Cache-Control": "private"})
    for each in [url] * 10 + [private] * 2 + [origin.serve_bytes("/broken", b"")]:
        proxy.get(each)
    return status(proxy, 13)


def test_counts_are_summed_over_workers_and_outlive_them(proxy, origin):
    make_traffic(proxy, origin)
    with proxy.connect():
        wait_until(lambda: status(proxy)["client_connections"] == 2, "two connections")
        proxy.kill_children("worker")
    wait_until(lambda: status(proxy)["client_connections"] == 1, "one connection")
    report = status(proxy)
    assert {name: result["requests"] for name, result in report["results"].items()} == {
        "hit": 9, "revalidated": 0, "miss": 3, "tunnel": 0, "denied": 0, "error": 1}
    assert (report["hit_ratio"], report["worker_restarts"], report["memory_hits"]) == (0.75, 2, 9)
    assert 90_000 < report["saved_bytes"] < 95_000
    assert [(miss["reason"], miss["requests"]) for miss in report["miss_reasons"]] == [("private", 2), ("uri-miss", 1)]
    assert [(site["host"], site["requests"], site["hits"]) for site in report["top_sites"]] == [("127.0.0.1", 12, 9)]
    assert [(store["health"], store["size_bytes"]) for store in report["stores"]] == [("healthy", 64 << 20)]


def test_a_popular_site_stays_on_top_of_many_rare_ones(start_proxy, origin):
    proxy = start_proxy(f"cache_peer 127.0.0.1 parent {origin.port} 0 default", "never_direct allow all", disk=0)
    origin.serve("*", b"tide")
    with proxy.connect() as wire:
        for number in range(1200):
            wire.request(f"http://rare{number}.test/" if number % 6 else "http://popular.test/")
    sites = status(proxy, 1200)["top_sites"]
    assert [(site["host"], site["requests"]) for site in sites[:1]] == [("popular.test", 200)]
    assert [site["requests"] for site in sites[1:]] == [1] * 9


def test_metrics_follow_the_text_format(start_proxy, origin):
    proxy = start_proxy('cache_dir rock {folder}/a"b 16')
    make_traffic(proxy, origin)
    kinds, samples = {}, {}
    for line in page(proxy, "/metrics").body.decode().splitlines():
        if heading := re.fullmatch(r"# TYPE (\w+) (counter|gauge|histogram)", line):
            assert heading[1] not in kinds and heading[1].endswith("_total") == (heading[2] == "counter")
            kinds[heading[1]] = heading[2]
        elif not re.fullmatch(r"# HELP \w+ .+", line):
            series, name, value = re.fullmatch(r'((\w+)(?:\{\w+="[^"\\]*"(?:,\w+="[^"]*")*\})?) (\S+)', line).groups()
            assert series not in samples and re.sub("_(bucket|sum|count)$", "", name) == list(kinds)[-1]
            samples[series] = float(value)
    assert samples['rockpool_requests_total{result="hit"}'] == 9
    assert samples['rockpool_misses_total{reason="private"}'] == 2
    buckets = [value for series, value in samples.items() if '_bucket{result="miss"' in series]
    assert buckets == sorted(buckets) and buckets[-1] == 3
    assert samples[f'rockpool_store_size_bytes{{store="{proxy.folder}/a%22b"}}'] == 16 << 20


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Debian's package prometheus")
def test_promtool_has_no_complaint(proxy, origin):
    make_traffic(proxy, origin)
    result = subprocess.run(["promtool", "check", "metrics"], input=page(proxy, "/metrics").body, capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")


def test_manager_pages_give_the_same_figures(proxy, origin):
    make_traffic(proxy, origin)
    text = proxy.get(f"{proxy.url}/squid-internal-mgr/counters").body.decode()
    counters = dict(line.split(" = ") for line in text.splitlines())
    assert [counters[f"client_http.{name}"] for name in ("requests", "hits", "errors")] == ["13", "9", "1"]
    assert "Hits as % of all requests:\t5min: 69.2%, 60min: 69.2%" in page(proxy, GUARDED[-1]).body.decode()
    times = re.findall(rb"Cache Misses: +\d+% +(\S+)", page(proxy, "/squid-internal-mgr/service_times").body)
    assert len(times) == 19 and times == sorted(times) and float(times[-1]) > 0


@pytest.mark.parametrize("rules, local, stranger", [
    ("http_access allow all", 200, 403),
    ("http_access deny all", 403, 403),
    ("http_access allow localhost manager\nhttp_access deny manager\nhttp_access allow all", 200, 403),
    (f"acl watcher src {STRANGER}\nhttp_access allow watcher manager\nhttp_access deny all", 403, 200),
])
def test_who_may_see_the_pages(start_proxy, rules, local, stranger):
    proxy = start_proxy(rules=rules, disk=0)
    for path in GUARDED:
        assert (page(proxy, path).status, page(proxy, path, source=STRANGER).status) == (local, stranger), path
    assert [page(proxy, path, source=STRANGER).status for path in ("/healthz", "/proxy.pac", "/ca.pem")] == [
        200, 200, 404]


def test_a_stranger_does_not_pass_for_localhost(start_proxy):
    proxy = start_proxy("follow_x_forwarded_for allow localhost", "hosts_file /etc/hosts", disk=0)
    assert page(proxy, "/metrics", {"X-Forwarded-For": "192.0.2.1"}).status == 403
    with proxy.connect(STRANGER) as wire:
        assert wire.request(f"{proxy.url}/metrics").status == 403
        assert wire.request(f"http://localhost:{proxy.port}/metrics").status == 403
    assert proxy.get(f"{proxy.url}/metrics").status == 200


def test_a_site_whose_name_resolves_to_this_machine_does_not_pass_for_localhost(start_proxy):
    proxy = start_proxy(rules="http_access allow manager", disk=0)
    for host in "site.example", f"localhost.site.example:{proxy.port}", f"proxy{proxy.port}.test.site.example":
        assert {page(proxy, path, host=host).status for path in GUARDED} == {403}
        assert page(proxy, "/healthz", host=host).status == 200
    for host in "localhost", "LOCALHOST.:80", "cache.localhost", "cache", "[::1]:3128", f"proxy{proxy.port}.test":
        assert page(proxy, "/metrics", host=host).status == 200


def test_cachemgr_passwd_guards_or_disables_a_page(start_proxy):
    proxy = start_proxy("cachemgr_passwd kelp info", "cachemgr_passwd disable counters", disk=0)

    def ask(name, password=None):
        login = password and {"Authorization": "Basic " + base64.b64encode(b"any:" + password).decode()}
        return page(proxy, f"/squid-internal-mgr/{name}", login).status
    assert [ask("info"), ask("info", b"kel"), ask("info", b"kelpy"), ask("info", b"kelp")] == [401, 401, 401, 200]
    assert [ask("counters"), ask("service_times"), ask("shutdown")] == [404, 200, 404]
    assert page(proxy, "/metrics", {"Content-Length": 0}, method="POST").status == 405


def test_the_health_check_fails_while_it_stops(start_proxy):
    proxy, start = start_proxy(workers=1, disk=0), "GET /healthz HTTP/1.1\r\nHost: proxy\r\n"
    with proxy.connect() as checker, proxy.connect() as idle:
        checker.send(f"{start}\r\n{start}")
        assert checker.read_message().status == idle.request(f"{proxy.url}/healthz").status == 200
        proxy.process.terminate()
        assert idle.read_to_end() == b""
        checker.send("\r\n")
        assert checker.read_message().status == 503


def test_the_auto_config_names_the_proxy_as_the_client_did(proxy):
    def named(host):
        return re.fullmatch(r'function FindProxyForURL\(url, host\) \{\s+return "PROXY (.*)";\s+\}\s+',
                            page(proxy, "/proxy.pac", host=host).body.decode())[1]
    assert named("cache.test:8080") == "cache.test:8080"
    assert named("[::1]") == f"[::1]:{proxy.port}"
    assert page(proxy, "/proxy.pac", host='x";alert(1);"').status == 400
    assert f'"PROXY 127.0.0.1:{proxy.port}"'.encode() in proxy.exchange("GET /proxy.pac HTTP/1.0\r\n\r\n").body


def test_chromium_draws_the_page_and_keeps_text_as_text(start_proxy, origin, folder):
    proxy = start_proxy("cache_dir rock {folder}/<i>deep 16")
    make_traffic(proxy, origin)
    wait_until(lambda: len(status(proxy)["history"]) > 1, "a second sample")
    assert "default-src 'none'" in page(proxy, "/")["Content-Security-Policy"]
    drawn = Program.run(folder, "chromium", "--headless", "--disable-gpu", "--no-first-run", "--no-proxy-server",
                        "--disable-background-networking", "--disable-component-update", "--disable-sync",
                        *(["--no-sandbox"] if os.geteuid() == 0 else []), f"--user-data-dir={folder}/browser",
                        "--virtual-time-budget=1000", "--dump-dom", proxy.url).decode()
    assert re.findall('class="figure">([^<]*)', drawn)[:2] == ["13", "75%"]
    assert ">Healthy<" in drawn and "Cache-Control: private" in drawn
    assert "&lt;i&gt;deep" in drawn and "<i>" not in drawn
    assert collections.Counter(re.findall(r'class="(\w+)" d="M\d', drawn))["line"] == 3
