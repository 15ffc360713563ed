"""Log formats and the choice of logs; and the logs and manager pages beside Squid's."""
import base64
import email.utils
import json
import re
import shutil
import socket
import subprocess

import pytest

from rig.monitoring import page
from rig.origin import FRESH
from rig.proxy import Proxy
from rig.waiting import wait_until

TEXT = {**FRESH, "Date": email.utils.formatdate(usegmt=True), "Content-Type": "text/plain", "X-Tide": "low [0.4 m]"}
CODES = ('%>a %>la %rm %ru %>ru %rp %>rd %>rP %>rs %rv %03>Hs %<Hs %Sh %<a %<p %mt %un %err_code '
         '"%{User-Agent}>h" [%{X-Tide}<h] %{X-Tide}<h %#{User-Agent}>h %{Missing}>h %-8rm|%8rm|%.2rm %%')


def lines(proxy, name, count):
    path = proxy.folder / name
    wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") >= count, f"{count} lines in {name}")
    return path.read_text().splitlines()


def test_the_native_line_is_what_its_format_says(start_proxy, origin):
    proxy = start_proxy("logformat same %ts.%03tu %6tr %>a %Ss/%03>Hs %<st %rm %ru %[un %Sh/%<a %mt",
                        "access_log {folder}/same.log same", "client_netmask 255.255.255.0", workers=1)
    url = origin.serve("/tides", b"low", TEXT)
    for each in url + "?key=secret", url + "?key=secret", "nonsense":
        proxy.get(each)
    assert lines(proxy, "same.log", 3) == lines(proxy, "access.log", 3)
    assert (proxy.access_log(1)[0].client, proxy.access_log(1)[0].url) == ("127.0.0.0", url + "?")


def test_acls_choose_the_logs(start_proxy, origin):
    proxy = start_proxy("acl missing http_status 404", "acl low rep_header X-Tide ^low", "logformat path %rp",
                        "acl quiet urlpath_regex quiet", "access_log {folder}/missing.log path missing",
                        "access_log {folder}/low.log logformat=path low", "access_log none quiet",
                        "access_log {folder}/rest.log path", workers=1)
    origin.serve("/tides", b"low", TEXT)
    for path in "/quiet", "/tides", "/tides", "/gone":
        proxy.get(origin.url(path))
    assert lines(proxy, "rest.log", 3) == ["/tides", "/tides", "/gone"]
    assert lines(proxy, "missing.log", 2) == ["/quiet", "/gone"]
    assert lines(proxy, "low.log", 2) == ["/tides", "/tides"]


def test_json_lines_stay_json(start_proxy, origin):
    proxy = start_proxy("access_log {folder}/json.log json", "logformat agent %J{User-Agent}>h",
                        "access_log {folder}/agent.log agent")
    url = origin.serve('/"tides"\\', b"low", TEXT)
    proxy.get(url, {"User-Agent": 'a "b"\t\xff'})
    line = json.loads(lines(proxy, "json.log", 1)[0])
    assert [line[name] for name in ("url", "status", "result", "user")] == [url, 200, "TCP_MISS", None]
    assert json.loads(lines(proxy, "agent.log", 1)[0]) == 'a "b"\t\xff'


@pytest.mark.parametrize("indirect, client", [("on", "192.0.2.1"), ("off", "127.0.0.1")])
def test_the_user_and_the_client_are_logged(start_proxy, origin, folder, indirect, client):
    (folder / "yes").write_text("#!/bin/sh\nwhile read -r line; do echo OK; done\n")
    (folder / "yes").chmod(0o755)
    proxy = start_proxy(f"auth_param basic program {folder}/yes", "acl users proxy_auth REQUIRED",
                        "follow_x_forwarded_for allow localhost", f"log_uses_indirect_client {indirect}",
                        "access_log {folder}/json.log json", rules="http_access allow users", disk=0)
    login = base64.b64encode('zoë "z" gull:kelp'.encode()).decode()
    proxy.get(origin.serve("/tides"), {"Proxy-Authorization": f"Basic {login}", "X-Forwarded-For": "192.0.2.1"})
    assert (proxy.access_log(1)[0].client, proxy.access_log(1)[0].user) == (client, 'zo%C3%AB%20"z"%20gull')
    assert json.loads(lines(proxy, "json.log", 1)[0])["user"] == 'zoë "z" gull'


@pytest.fixture
def pair(start_proxy, folder):
    """rockpool and Squid, with the same logs and rules."""
    settings = [f"logformat codes {CODES}", "acl hidden urlpath_regex hidden", "http_access deny hidden",
                *(f"access_log stdio:{{folder}}/{name}.log {name}" for name in ("codes", "common", "combined"))]
    squid = Proxy(folder / "squid").configure(*settings, "pinger_enable off", "shutdown_lifetime 0 seconds", workers=1,
                                              disk=0)
    squid.folder.chmod(0o777)
    with subprocess.Popen(["squid", "-N", "-n", f"peer{squid.port}", "-f", squid.config]) as process:
        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", squid.port)) == 0
        try:
            wait_until(lambda: "Accepting HTTP" in squid.cache_log() and listens(), "Squid's start")
            yield start_proxy(*settings, workers=1, disk=0), squid
        finally:
            process.terminate()


def logged(proxy, name, url):
    """Without the times and sizes, which differ by nature."""
    found = wait_until(lambda: (kept := [line for line in lines(proxy, name, 4) if url in line])[3:] and kept)
    blurred = r"^\d+\.\d{3} +\d+|\[\d\d/\w{3}/\d{4}(:\d\d){3} [-+]\d{4}\]|(?<=[ /]\d{3} )\d+(?= (GET|POST|TCP|\"))"
    return [re.sub(blurred, "#", line) for line in found]


@pytest.mark.skipif(not shutil.which("squid"), reason="needs Squid")
def test_logs_and_manager_pages_read_like_squids(pair, origin):
    url = origin.serve("/tides", b"low", TEXT)
    for proxy in pair:
        for each, method in (url, "GET"), (url, "GET"), (url + "?at=noon", "POST"), (origin.url("/hidden"), "GET"):
            proxy.get(each, {"User-Agent": 'Limpet/1 ("x" 5%)', "Referer": "http://shore.test/"}, method=method,
                      body=b"" if method == "POST" else None)
    ours, squid = pair
    for name in "access.log", "codes.log", "common.log":
        assert logged(ours, name, origin.url("/")) == logged(squid, name, origin.url("/"))
    # Squid 5 lets a quote in User-Agent end the quoted field.
    assert logged(ours, "combined.log", origin.url("/")) == [
        line.replace('"x"', r'\"x\"') for line in logged(squid, "combined.log", origin.url("/"))]

    def shape(proxy, name):
        text = page(proxy, f"/squid-internal-mgr/{name}").body.decode()
        text = re.sub(r"\w{3}, .* GMT|(?<=Build Info:).*|(?<=Service Name:).*", "", text)
        return [re.sub(r" *-?\d[\d.]*", "#", line) for line in text.splitlines()]
    squids_own = "select_loops", "hit_validation."  # the second from Squid 6, for its paranoid_hit_validation
    assert shape(ours, "counters") == [line for line in shape(squid, "counters") if not line.startswith(squids_own)]
    for name in "info", "service_times":
        theirs = iter(shape(squid, name))
        assert [line for line in shape(ours, name) if line not in theirs] == [] and len(shape(ours, name)) > 20


def test_a_multipart_response_is_logged_with_the_type_of_its_parts(proxy, origin):
    url = origin.serve("/", bytes(1000), {**FRESH, "Content-Type": "application/pdf"})
    proxy.get(url)
    assert proxy.get(url, {"Range": "bytes=0-9,20-29"}).status == 206
    assert [line.type for line in proxy.access_log(2)] == ["application/pdf"] * 2
