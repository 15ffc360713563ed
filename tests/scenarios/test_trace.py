"""rockpoolctl trace, against a running proxy."""
import base64
import json
import re
import signal
import subprocess
import threading

import pytest

from rig.bumping import PEEK
from rig.helpers import ScriptedHelper, basic, basic_program
from rig.monitoring import control
from rig.origin import FRESH
from rig.proxy import ROCKPOOLCTL, free_port
from rig.secure import ask, connect_through, secure
from rig.waiting import wait_until

BEGUN = "Tracing requests."


class Trace:
    def __init__(self, proxy, path, arguments):
        self.out, self.errors = path.with_suffix(".out"), path.with_suffix(".errors")
        with self.out.open("w") as out, self.errors.open("w") as errors:
            self.process = subprocess.Popen([ROCKPOOLCTL, "-f", proxy.config, "trace", *arguments], stdout=out,
                                            stderr=errors)

    def lines(self):
        return self.out.read_text().split("\n")[:-1]

    def requests(self, ended=0):
        """The steps of each request as "topic: text", in the order of their starts, once that many have ended."""
        def found():
            steps = [json.loads(line) for line in self.lines()]
            by_request = {}
            for step in steps:
                by_request.setdefault(step["request"], []).append(f"{step['topic']}: {step['text']}")
            return sum(step["topic"] == "outcome" for step in steps) >= ended and [by_request]
        return list(wait_until(found, f"{ended} traced requests")[0].values())


@pytest.fixture
def start_trace(folder):
    traces = []

    def start(proxy, *arguments, as_json=True):
        trace = Trace(proxy, folder / f"trace{len(traces)}", [*arguments, *["--json"] * as_json])
        traces.append(trace)
        wait_until(lambda: BEGUN in trace.errors.read_text(), "the trace's start")
        return trace
    yield start
    for trace in traces:
        trace.process.kill()
        trace.process.wait()


def assert_in_order(steps, *patterns):
    rest = iter(steps)
    for pattern in patterns:
        assert any(re.match(pattern, step) for step in rest), (pattern, steps)


def place_of(proxy, line):
    return re.escape(f"{proxy.config}:{proxy.config.read_text().splitlines().index(line) + 1}")


def test_a_miss_a_hit_and_a_denial_show_their_rules_and_steps(start_proxy, origin, start_trace):
    lines = ["acl ads urlpath_regex ^/ad", "http_access deny ads", "refresh_pattern tides 0 20% 60"]
    proxy = start_proxy(*lines)
    trace = start_trace(proxy)
    url = origin.serve("/tides", b"low")
    for count, asked in enumerate([url, url, origin.url("/ad")], 1):
        proxy.get(asked)
        miss, *others = trace.requests(count)
    hit, denial = others
    assert_in_order(miss, rf"request: GET {url} from 127\.0\.0\.1:\d+ at 127\.0\.0\.1:{proxy.port}$",
                    f"rules: http_access: allow, by {place_of(proxy, 'http_access allow all')}$",
                    f"rules: refresh_pattern: {place_of(proxy, lines[2])}$", "cache: MISS: nothing is stored",
                    "cache: FETCH", f"origin: a new connection to 127.0.0.1:{origin.port}$",
                    r"origin: it answers 200 after \d+ ms", "cache: SHAPE: the answer is being stored",
                    "reply: sending 200", r"outcome: TCP_MISS/200, \d+ bytes sent$")
    assert_in_order(hit, r"cache: found a 200, \d+ s old and fresh for \d+ s", "cache: HIT", "outcome: TCP_MEM_HIT/200")
    assert not any(step.startswith("origin") for step in hit)
    assert_in_order(denial, f"rules: http_access: deny, by {place_of(proxy, lines[1])}$", "reply: ERR_ACCESS_DENIED",
                    "outcome: TCP_DENIED/403")


def test_a_request_that_waits_shows_how_far_it_has_come(proxy, origin, start_trace):
    trace, may_answer = start_trace(proxy, as_json=False), threading.Event()
    url = origin.handle("/slow", lambda request, wire: may_answer.wait() and origin.answer(
        request, wire, b"late", {"Cache-Control": "private"}))
    with proxy.connect() as wire:
        wire.send_request(url)
        wait_until(lambda: any("a new connection" in line for line in trace.lines()))
        assert not any("outcome" in line for line in trace.lines())
        may_answer.set()
        assert wire.read_message().body == b"late"
    last = wait_until(lambda: [line for line in trace.lines() if "outcome" in line])[0]
    assert re.fullmatch(r"\d\d:\d\d:\d\d\.\d{3} [12]\.1 +\d+ ms  outcome  TCP_MISS/200, \d+ bytes sent, private", last)


def test_failures_name_each_way_that_was_tried(start_proxy, start_trace):
    proxy = start_proxy(f"cache_peer 127.0.0.1 parent {free_port()} 0 name=upstream")
    trace = start_trace(proxy)
    proxy.get(f"http://127.0.0.1:{free_port()}/")
    assert_in_order(*trace.requests(1), r"origin: trying upstream \(FIRSTUP_PARENT\)", "origin: .*Connection refused",
                    "origin: trying the site itself", "reply: ERR_CONNECT_FAIL: .*refused", "outcome: TCP_MISS/503")


def test_each_trace_gets_its_own_choice_from_all_workers(start_proxy, origin, start_trace):
    proxy = start_proxy("follow_x_forwarded_for allow localhost", workers=3)
    by_url, by_client = start_trace(proxy, "--url", r"\.deb$"), start_trace(proxy, "--client=127.0.0.8/30")
    by_both = start_trace(proxy, "--client", "127.0.0.9", "--url", "deb")
    package, page = origin.serve("/a.deb", b"a"), origin.serve("/page", b"p")
    for source in ["127.0.0.2", "127.0.0.9"] * 15:
        for url in (page, package):
            with proxy.connect(source) as wire:
                wire.request(url)
    proxy.get(package, {"X-Forwarded-For": "127.0.0.9"})

    def asked(trace, count):
        return sorted(re.match(r"request: GET \S+(/\S+) from ([\d.]+)", steps[0]).groups()
                      for steps in trace.requests(count))
    forwarded, from_9 = [("/a.deb", "127.0.0.1")], [("/a.deb", "127.0.0.9")] * 15
    assert asked(by_url, 31) == forwarded + [("/a.deb", "127.0.0.2")] * 15 + from_9
    assert asked(by_client, 31) == forwarded + from_9 + [("/page", "127.0.0.9")] * 15
    assert asked(by_both, 16) == forwarded + from_9
    assert len({json.loads(line)["request"].split(".")[0] for line in by_url.lines()}) > 1


def test_no_credential_is_shown(start_proxy, origin, folder, start_trace):
    rewriter = ScriptedHelper(folder / "rewriter", {
        "/moved": f"OK rewrite-url=http://SECRET:SECRET@127.0.0.1:{origin.port}/new?key=SECRET",
        "/away": "OK url=http://SECRET:SECRET@elsewhere.test/?key=SECRET"})
    parent = start_proxy()
    proxy = start_proxy(basic_program(folder, {"secretname": "SECRET"}), "acl known proxy_auth REQUIRED",
                        f"url_rewrite_program {rewriter}", "strip_query_terms off", "never_direct allow all",
                        f"cache_peer 127.0.0.1 parent {parent.port} 0 login=SECRET:SECRET",
                        rules="http_access allow known")
    trace = start_trace(proxy)
    fields = {**basic("secretname", "SECRET"), "Authorization": "Bearer SECRET", "Cookie": "id=SECRET"}
    origin.serve("/new?key=SECRET", b"new", {**FRESH, "Set-Cookie": "id=SECRET", "Location": "/?SECRET"})
    site = f"127.0.0.1:{origin.port}"
    urls = [f"http://SECRET:SECRET@{site}/new?key=SECRET", f"http://{site}/a;jsessionid=SECRET", f"http://{site}/moved",
            f"http://{site}/away", "http://SECRET:SECRET@bad_host:99999/?SECRET", f"http://{site}/b#token=SECRET"]
    statuses = [proxy.get(url, fields).status for url in urls]
    assert statuses[0] == statuses[2] == 200 and statuses[3:5] == [302, 400]
    assert proxy.get(urls[0], basic("SECRET", "SECRET2")).status == 407
    proxy.exchange("CONNECT SECRET:SECRET@site.test:443 HTTP/1.1\r\n\r\n")
    steps = [step for request in trace.requests(len(urls) + 2) for step in request]
    assert_in_order(steps, rf"request: GET http://{site}/new\?\.\.\. ", "helper: asking .*basic_ncsa_auth",
                    "helper: OK", rf"helper: the URL becomes http://{site}/new\?\.\.\.$", "helper: ERR",
                    "rules: http_access: log in")
    shown = "\n".join(steps)
    assert "secret" not in shown.lower() and base64.b64encode(b"secretname:SECRET").decode() not in shown


def test_a_bumped_connection_shows_its_connect_and_the_requests_inside(start_bumping, ours, site, start_trace):
    proxy = start_bumping(*PEEK, "ssl_bump bump all")
    trace = start_trace(proxy, "--url", "site.test")
    site.serve("/tides", b"low")
    with secure(connect_through(proxy, f"site.test:{site.port}"), ours.client(), "site.test") as wire:
        assert ask(wire, f"site.test:{site.port}", "/tides").body == b"low"
    connect, inside = trace.requests(2)
    assert_in_order(connect, "request: CONNECT site.test", "rules: ssl_bump: peek",
                    f"rules: ssl_bump: bump, by {place_of(proxy, 'ssl_bump bump all')}$")
    assert_in_order(inside, "request: GET https://site.test.*, decrypted$", "origin: a new connection .*, with TLS")


def test_a_watcher_that_does_not_read_holds_nobody_up_and_is_told_what_it_lost(start_proxy, origin, start_trace):
    proxy = start_proxy(workers=1)
    trace = start_trace(proxy)
    trace.process.send_signal(signal.SIGSTOP)
    url = origin.serve("/" + "t" * 400, b"low")
    with proxy.connect() as wire:
        assert all(wire.request(url).body == b"low" for _ in range(3000))
    trace.process.send_signal(signal.SIGCONT)
    wait_until(lambda: any(re.search(r'"lost".*"[1-9]\d* lines came faster', line) for line in trace.lines()))


def test_a_trace_outlives_its_worker_and_ends_with_the_service(start_proxy, origin, start_trace):
    proxy = start_proxy(workers=1)
    traces = [start_trace(proxy) for _ in range(8)]
    refused = control(proxy, "trace")
    assert refused.returncode == 1 and "8 traces are running already" in refused.stderr
    proxy.kill_children("worker")
    wait_until(lambda: all(trace.errors.read_text().count(BEGUN) == 2 for trace in traces))
    assert "some steps may be missing" in traces[0].errors.read_text()
    proxy.get(origin.serve("/tides", b"low"))
    assert [len(trace.requests(1)) for trace in traces] == [1] * 8
    proxy.stop()
    assert traces[0].process.wait(10) == 1 and "rockpool is stopping" in traces[0].errors.read_text()


def test_a_place_is_free_again_when_its_watcher_has_gone(proxy, origin, start_trace):
    for number in range(10):
        trace = start_trace(proxy, "--url", f"/{number}$")
        for other in range(10):
            proxy.get(origin.url(f"/{other}"))
        assert [steps[0].split()[2] for steps in trace.requests(1)] == [origin.url(f"/{number}")]
        trace.process.terminate()  # SIGINT is ignored when the tests run as a background job


@pytest.mark.parametrize("arguments, status, message", [
    (["--client", "laptop"], 1, "neither an IP address nor a network"), (["--url", "a("], 1, "regular expression"),
    (["--url", "a" * 5000], 1, "at most 4096 bytes"), (["--url"], 2, "a value must follow"),
    (["http://site.test/"], 2, "one word too many")], ids=lambda value: str(value)[:20])
def test_a_mistake_is_named(proxy, arguments, status, message):
    result = control(proxy, "trace", *arguments)
    assert (result.returncode, result.stdout) == (status, "") and message in result.stderr
