"""HTTP/2 towards an origin whose every frame the test decides."""
import asyncio
import itertools

import pytest

from rig import frames
from rig.crowd import answers, in_parallel
from rig.frame_origin import HTTP_1_1_REQUIRED, INITIAL_WINDOW_SIZE, MAX_CONCURRENT_STREAMS, FrameOrigin
from rig.operating import process_status, reload
from rig.proxy import SANITIZED
from rig.waiting import wait_until
from rig.wire import Cut, chunk, noise

FRESH = [("cache-control", "max-age=600")]


@pytest.fixture
def new_site(public):
    sites = []

    def create(**options):
        sites.append(FrameOrigin(public.server("site.test"), **options))
        return sites[-1]
    yield create
    for made in sites:
        made.close()
        assert made.errors == []


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def proxy(start_bumping):
    """One worker, so that connections can be counted. Clients send it https URLs in plain HTTP/1.1."""
    return start_bumping(workers=1)


async def echo(stream):
    await stream.respond(await stream.read_body())


def ask_all(proxy, urls, **options):
    wires = [proxy.connect() for _ in urls]
    for wire, url in zip(wires, urls):
        wire.send_request(url, **options)
    return wires


def once_all_have_come(site, count):
    """A handler that answers only when that many requests are open at once."""
    everyone = asyncio.Event()

    async def handler(stream):
        if len(site.log) >= count:
            everyone.set()
        await everyone.wait()
        await stream.respond(stream.head[":path"].encode())
    return handler


def test_request_and_response_are_translated_and_cached(proxy, site):
    url = site.serve("/a", noise(300_000), [*FRESH, ("etag", '"1"'), ("x-amz-meta-key", "v"), ("set-thing", "a")])
    response = proxy.get(url + "?b", {"Cookie": "c=1", "Connection": "X-Gone", "X-Gone": "1", "TE": "trailers"})
    assert (response.start_line, response.body) == ("HTTP/1.1 200 OK", noise(300_000))
    assert {("ETag", '"1"'), ("x-amz-meta-key", "v")} <= set(response.fields)
    head = site.log[0].head
    assert head.fields[:4] == [(":method", "GET"), (":scheme", "https"), (":authority", f"site.test:{site.port}"),
                               (":path", "/a?b")]
    assert {name for name, _ in head.fields[4:]} == {"cookie", "via", "x-forwarded-for", "te"}
    assert proxy.get(url + "?b").hit and site.versions() == [2]


@pytest.mark.parametrize("workers", [1, 2])
def test_requests_that_start_together_share_one_connection_for_each_worker(start_bumping, site, workers):
    url = site.handle("/", once_all_have_come(site, 100))
    responses = answers(ask_all(start_bumping(workers=workers), [f"{url}?{number}" for number in range(100)]))
    assert [response.body for response in responses] == [b"/?%d" % number for number in range(100)]
    assert len(site.connections) == workers


def test_more_requests_than_the_origin_takes_get_more_connections(proxy, new_site):
    site = new_site(settings={MAX_CONCURRENT_STREAMS: 5})
    assert proxy.get(site.serve("/first")).status == 200
    url = site.handle("/", once_all_have_come(site, 21))
    assert {answer.status for answer in answers(ask_all(proxy, [f"{url}?{number}" for number in range(20)]))} == {200}
    assert sorted(len(connection.streams) for connection in site.connections) == [5, 5, 5, 6]


def test_requests_from_different_outgoing_addresses_share_no_connection(start_bumping, site):
    proxy = start_bumping("acl second urlpath_regex ^/2", "tcp_outgoing_address 127.0.0.2 second", workers=1)
    assert {proxy.get(site.serve(path)).status for path in ("/1", "/2", "/1", "/2")} == {200}
    assert [stream.connection.writer.get_extra_info("peername")[0] for stream in site.log] == [
        "127.0.0.1", "127.0.0.2"] * 2
    assert len(site.connections) == 2


def test_connection_serves_no_other_name_nor_anyone_else_after_an_excused_certificate(start_bumping, site):
    proxy = start_bumping("acl excused urlpath_regex ^/excused", "sslproxy_cert_error allow excused", workers=1)

    async def stall(stream):
        stream.send_head(200)
    url = site.serve("/")
    assert proxy.get(url).status == 200
    with proxy.connect() as excused:
        excused.send_request(site.handle("/excused", stall).replace("site.test", "other.test"))
        assert excused.read_head().status == 200
        assert proxy.get(url.replace("site.test", "other.test")).status == 503


def test_fetch_outlives_its_client_and_a_reload(start_bumping, site):
    proxy, go_on = start_bumping("quick_abort_min -1 KB", workers=1), asyncio.Event()

    async def handler(stream):
        stream.send_head(200, [*FRESH, ("content-length", 400_000)])
        await stream.send(noise(400_000)[:100_000])
        await go_on.wait()
        await stream.send(noise(400_000)[100_000:], ends=True)
    url = site.handle("/", handler)
    with proxy.connect() as client:
        client.send_request(url)
        client.read_head()
        client.reset()
    proxy.access_log(1)
    reload(proxy)
    site.call(go_on.set)
    assert proxy.get(url).body == noise(400_000) and len(site.log) == 1


def test_rules_turn_it_off_for_some_requests(start_bumping, site):
    proxy = start_bumping("acl old urlpath_regex ^/old", "server_http2 deny old", workers=1)
    assert [proxy.get(site.serve(path, b"new")).body for path in ("/new", "/old", "/new")] == [b"new", b"old", b"new"]


@pytest.mark.parametrize("fields", [
    {"Authorization": "NTLM abc"}, {"Connection": "upgrade", "Upgrade": "websocket"}, {"Cookie": "c" * 5000},
    {f"X-{number}": "v" for number in range(100)}], ids=["login", "upgrade", "long field", "many fields"])
def test_request_that_must_not_share_a_connection_uses_http1(proxy, site, fields):
    url = site.serve("/", b"new")
    assert [proxy.get(url, each).body for each in ({}, fields, {})] == [b"new", b"old", b"new"]


def test_clients_that_stop_reading_hold_up_nobody_and_little_memory(proxy, site):
    url = site.serve("/", bytes(200_000_000))
    worker, = proxy.children("worker")
    assert proxy.get(site.serve("/small", b"tide")).body == b"tide"
    before = int(process_status(worker)["VmRSS"][0])
    stalled = ask_all(proxy, [f"{url}?{number}" for number in range(10)])
    large = site.serve("/large", noise(5_000_000))

    def have_stalled():
        sent = [stream.sent_bytes for stream in site.log if "?" in stream.head[":path"]]
        assert proxy.get(large).body == noise(5_000_000)
        return len(sent) == 10 and sent == [stream.sent_bytes for stream in site.log if "?" in stream.head[":path"]]
    wait_until(have_stalled)
    assert len(site.connections) == 1
    assert SANITIZED or int(process_status(worker)["VmRSS"][0]) - before < 140_000  # KB; the windows' limit and more
    for wire in stalled:
        wire.reset()
    wait_until(lambda: sum(stream.was_reset == frames.CANCEL for stream in site.log) == 10)
    assert proxy.get(large).body == noise(5_000_000) and len(site.connections) == 1


def test_upload_that_the_origin_does_not_read_holds_up_no_other(proxy, site):
    site.reads_bodies = False
    with proxy.connect() as stuck:
        stuck.send_request(site.handle("/", echo), method="POST", body=bytes(100_000))
        wait_until(lambda: site.log and len(site.log[0].body) == 65535)
        assert proxy.get(site.handle("/", echo), method="POST", body=b"tide").body == b"tide"


async def refuse(stream):
    stream.reset(frames.REFUSED_STREAM)


async def go_away(stream):
    stream.connection.go_away(max(stream.number - 2, 0))


async def require_http1(stream):
    stream.reset(HTTP_1_1_REQUIRED)


async def go_away_for_http1(stream):
    stream.connection.go_away(0, HTTP_1_1_REQUIRED)


async def misdirect(stream):
    await stream.read_body()
    await stream.respond(status=421)


def first(times, trouble):
    count = itertools.count()
    return lambda stream: (trouble if next(count) < times else echo)(stream)


@pytest.mark.parametrize("times", [1, 3])
@pytest.mark.parametrize("trouble", [refuse, go_away])
def test_post_that_was_turned_away_is_sent_again_unseen(proxy, site, trouble, times):
    response = proxy.get(site.handle("/", first(times, trouble)), method="POST", body=noise(300_000))
    assert (response.status, response.body) == (200, noise(300_000))
    assert site.versions() == [2] * (times + 1)


def test_upload_that_is_too_large_to_send_again_has_a_connection_of_its_own(proxy, site):
    async def handler(stream):
        await stream.read_body()
        await (go_away if stream.number > 1 else echo)(stream)
    small = site.serve("/small")
    assert proxy.get(small).status == 200
    assert proxy.get(site.handle("/", handler), method="POST", body=noise(3_000_000)).body == noise(3_000_000)
    assert proxy.get(small).status == 200
    assert [len(connection.streams) for connection in site.connections] == [2, 1]


def test_rules_can_give_every_post_a_new_connection(start_bumping, site):
    proxy, url = start_bumping("server_pconn_for_nonretriable deny all", workers=1), site.handle("/", echo)
    assert [proxy.get(url, method=method).status for method in ("GET", "POST", "POST", "GET")] == [200] * 4
    assert [len(connection.streams) for connection in site.connections] == [2, 1, 1]


def test_origin_that_takes_few_requests_on_each_connection_fails_none(proxy, site):
    async def handler(stream):
        if stream.number == 3:
            stream.connection.go_away(3)
        if stream.number <= 3:
            await echo(stream)
    url = site.handle("/", handler)
    bodies = [b"%d" % number for number in range(60)]
    assert in_parallel(lambda body: proxy.get(url, method="POST", body=body).body, bodies) == bodies


@pytest.mark.parametrize("trouble, tries", [(refuse, 4), (require_http1, 1), (go_away_for_http1, 1), (misdirect, 1)])
def test_origin_that_does_not_take_http2_gets_http1_from_then_on(proxy, site, trouble, tries):
    url = site.handle("/", trouble)
    for _ in range(2):
        assert proxy.get(url, method="POST", body=noise(300_000)).body == b"old" + noise(300_000)
    assert site.versions() == [2] * tries + [1, 1]


def test_421_in_the_middle_of_an_upload_loses_none_of_it(proxy, site):
    async def handler(stream):
        await stream.connection.until(lambda: stream.body)
        stream.send_head(421, ends=True)
    with proxy.connect() as client:
        client.send_request(site.handle("/", handler), {"Transfer-Encoding": "chunked"}, "POST")
        client.send(chunk(b"tide"))
        wait_until(lambda: site.versions() == [2, 1])
        client.send(chunk(b"pool") + chunk(b""))
        assert client.read_message().body == b"oldtidepool"


def test_body_that_is_too_large_to_send_again_gets_the_421(proxy, site):
    url = site.handle("/", misdirect)
    assert [proxy.get(url, method="PUT", body=bytes(3_000_000)).status for _ in range(2)] == [421, 200]


def test_origin_that_chooses_http2_and_speaks_http1(proxy, new_origin, public):
    tls = public.server("site.test")
    tls.set_alpn_protocols(["h2", "http/1.1"])
    site = new_origin(tls=tls)
    site.serve("/", b"tide", {})
    site.serve_bytes("*", b"HTTP/1.1 400 Bad Request\r\n\r\n")
    assert proxy.get(f"https://site.test:{site.port}/", method="POST", body=b"x").body == b"tide"
    assert [request.method for request in site.log if request.target == "/"] == ["POST"]


async def reset(stream):
    stream.reset(frames.INTERNAL_ERROR)


async def hang_up(stream):
    stream.connection.close()


async def send_nonsense(stream):
    stream.connection.send(frames.frame(frames.HEADERS, frames.END_HEADERS, stream.number, b"\xff" * 9))


def with_fields(*fields):
    async def handler(stream):
        stream.send_fields(fields, ends=True)
    return handler


@pytest.mark.parametrize("trouble", [
    reset, hang_up, send_nonsense, with_fields(("a", "b")), with_fields((":status", "20")),
    with_fields((":status", "101")), with_fields((":status", "103")), with_fields((":status", "200"), (":path", "/")),
    with_fields((":status", "200"), ("a", "b\r\nSet-Cookie: c")), lambda stream: stream.send(b"early")])
def test_after_a_fault_a_get_is_sent_again_and_a_post_is_not(start_bumping, site, trouble):
    url = site.handle("/", trouble)
    assert start_bumping(workers=1).get(url, version="1.0").body == b"old"  # which gets no 1xx
    assert start_bumping(workers=1).get(url, method="POST", body=b"", version="1.0").status == 502
    assert site.versions() == [2, 1, 2]


def test_post_is_not_sent_again_to_an_origin_that_read_it_and_ended_before_its_settings(proxy, site):
    site.is_mute = True
    url = site.handle("/", hang_up)
    assert [proxy.get(url, method="POST", body=b"").status for _ in range(2)] == [502, 200]
    assert site.versions() == [2, 1]


@pytest.mark.parametrize("refusal, method", [
    (b"", "PUT"), (frames.frame(frames.SETTINGS, 0, 0), "POST"), (b"HTTP/1.1 505 No\r\n\r\n", "POST")],
    ids=["close", "settings", "505"])
def test_origin_that_speaks_only_http2_gets_it_after_a_fault_and_with_any_head(proxy, site, refusal, method):
    site.http1_refusal = refusal
    url = site.handle("/", first(1, reset))
    assert proxy.get(url, method="POST", body=b"").status == 502
    for fields in {}, {"Cookie": "c" * 5000}:
        assert proxy.get(url, fields, method=method, body=b"tide").body == b"tide"


def test_origin_that_refuses_http1_in_the_handshake_is_offered_http2(proxy, site):
    alerts = [120]  # no_application_protocol
    site.tls.sni_callback = lambda *_: alerts.pop() if alerts else None
    assert proxy.get(site.handle("/", echo), {"Cookie": "c" * 5000}, method="POST", body=b"tide").body == b"tide"


def test_get_on_a_connection_that_is_lost_goes_to_a_new_one(proxy, site):
    assert proxy.get(site.serve("/first")).status == 200
    assert proxy.get(site.handle("/", first(1, hang_up))).status == 200
    assert site.versions() == [2, 2, 2] and len(site.connections) == 2


def test_sloppy_fields_that_browsers_take_pass(proxy, site):
    url = site.serve("/", b"tide", [("Upper", "a"), ("spaced", " b "), ("connection", "keep-alive"), ("bad name", "c"),
                                    ("transfer-encoding", "chunked"), ("upgrade", "h2c"), ("content-length", 4)])
    response = proxy.get(url, method="POST", body=b"")
    assert (response.body, response["Upper"], response["spaced"]) == (b"tide", "a", "b")
    assert not any(response[name] for name in ("bad name", "Transfer-Encoding", "Upgrade"))


@pytest.mark.parametrize("length, ending", [(None, reset), (None, hang_up), (5, reset), (5, None), (3, None)])
def test_body_that_is_cut_or_of_another_length_fails_and_is_not_stored(proxy, site, length, ending):
    async def handler(stream):
        stream.send_head(200, [*FRESH, ("content-length", length)])
        await stream.send(b"tide", ends=not ending)
        await (ending(stream) if ending else asyncio.sleep(0))
    url = site.handle("/", handler)
    try:
        assert proxy.get(url).status == 502
    except Cut:
        pass
    assert proxy.get(site.serve("/", b"whole")).body == b"whole"


@pytest.mark.parametrize("method, status", [("HEAD", 200), ("GET", 204), ("GET", 304)])
def test_response_without_a_body_may_state_a_length(proxy, site, method, status):
    with proxy.connect() as client:
        url = site.handle("/", with_fields((":status", status), ("content-length", 7)))
        assert client.request(url, method=method).status == status
        assert client.request(site.serve("/next", b"tide")).body == b"tide"
    assert site.versions() == [2, 2]


def test_interim_heads_and_trailers_pass_both_ways(proxy, site):
    async def handler(stream):
        stream.send_head(103, [("link", "</a.css>")])
        stream.send_head(200)
        await stream.send(await stream.read_body())
        stream.send_fields([("sum", stream.trailers["sum"]), ("content-length", "9")], ends=True)
    fields = {"Content-Type": "application/grpc", "Transfer-Encoding": "chunked", "TE": "trailers", "Trailer": "Sum"}
    with proxy.connect() as client:
        client.send_request(site.handle("/", handler), fields, "POST")
        assert client.read_head()["Link"] == "</a.css>"
        client.send(chunk(noise(500_000)) + b"0\r\nSum: 7\r\n\r\n")
        response = client.read_message()
    assert (response.body, response.trailers) == (noise(500_000), [("sum", "7")])


@pytest.mark.parametrize("origin_says_so", [False, True])
def test_client_that_waits_for_100_gets_one(proxy, site, origin_says_so):
    async def handler(stream):
        if origin_says_so:
            stream.send_head(100)
        await stream.read_body()
        stream.send_head(100)
        await echo(stream)
    with proxy.connect() as client:
        client.send_request(site.handle("/", handler), {"Expect": "100-continue", "Content-Length": 4}, "PUT")
        assert client.read_head().status == 100
        client.send("tide")
        assert client.read_message().body == b"tide"


def test_client_that_does_not_wait_for_100_may_wait_for_a_window(proxy, new_site):
    site = new_site(settings={INITIAL_WINDOW_SIZE: 0})

    async def handler(stream):
        await asyncio.sleep(0.6)  # longer than the proxy waits for a 100
        stream.connection.send(frames.frame(frames.WINDOW_UPDATE, 0, stream.number, (4).to_bytes(4, "big")))
        await echo(stream)
    assert proxy.get(site.serve("/first")).status == 200
    with proxy.connect() as client:
        client.send_request(site.handle("/", handler), {"Expect": "100-continue", "Content-Length": 4}, "PUT")
        wait_until(lambda: len(site.log) == 2)
        client.send("tide")
        while (response := client.read_message()).status == 100:
            pass
    assert response.body == b"tide"


def test_silent_stream_times_out_and_its_connection_goes_on(start_bumping, site):
    proxy = start_bumping("read_timeout 1 second", workers=1)
    assert proxy.get(site.handle("/silent", lambda _: asyncio.sleep(0))).status == 504
    assert proxy.get(site.serve("/")).status == 200
    assert site.log[0].was_reset == frames.CANCEL and len(site.connections) == 1


def test_connection_that_goes_silent_is_left_by_a_get_and_kept_by_a_post(proxy, site):
    url = site.serve("/", b"tide")
    assert proxy.get(url).status == 200
    silent, = site.connections
    silent.is_mute = True
    waiting = ask_all(proxy, [site.handle("/post", lambda _: asyncio.sleep(0))], method="POST", body=b"x")
    wait_until(lambda: len(site.log) == 2)
    assert proxy.get(url).body == b"tide"
    assert proxy.get(url, method="POST", body=b"").body == b"tide"
    assert len(site.connections) == 2
    silent.is_mute = False
    site.call(site.log[1].send_head, 204, (), True)
    assert answers(waiting)[0].status == 204
    wait_until(lambda: silent.has_ended)


def test_slow_response_on_a_live_connection_is_waited_for(proxy, site):
    async def handler(stream):
        await asyncio.sleep(5.5)  # longer than a silent connection is waited for
        await stream.respond(b"tide")
    assert proxy.get(site.serve("/first")).status == 200
    assert proxy.get(site.handle("/", handler)).body == b"tide"
    assert (len(site.log), [connection.settings_count for connection in site.connections]) == (2, [2])


def test_connection_that_only_a_quiet_stream_keeps_open_takes_no_more(start_bumping, site):
    async def handler(stream):
        stream.send_head(200)
        await asyncio.sleep(1.5)
        stream.connection.is_mute = True
    proxy = start_bumping("server_idle_pconn_timeout 1 second", workers=1)
    with proxy.connect() as client:
        client.send_request(site.handle("/events", handler))
        wait_until(lambda: site.log and site.connections[0].is_mute)
        assert proxy.get(site.handle("/", echo), method="POST", body=b"tide").body == b"tide"


def test_connection_with_many_cancelled_streams_takes_no_more(proxy, site):
    async def stall(stream):
        stream.send_head(200)
    url = site.handle("/", stall)
    for number in range(101):
        with proxy.connect() as client:
            client.send_request(f"{url}?{number}")
            client.read_head()
            client.reset()
        wait_until(lambda: site.log[number].was_reset or site.log[number].connection.has_ended)
    assert [len(connection.streams) for connection in site.connections] == [100, 1]


def test_idle_connection_ends_at_its_timeout_and_is_not_used_after_a_reload(start_bumping, site):
    proxy = start_bumping("server_idle_pconn_timeout 2 seconds", workers=1)
    assert proxy.get(site.serve("/")).status == 200
    reload(proxy)
    wait_until(lambda: proxy.get(site.serve("/")).status == 200 and len(site.connections) == 2)
    wait_until(lambda: all(connection.has_ended for connection in site.connections))


def test_a_stop_finishes_streams_and_does_not_wait_for_idle_connections(start_bumping, new_site):
    proxy = start_bumping("shutdown_lifetime 1 hour", workers=1)
    busy, idle, go_on = new_site(), new_site(), asyncio.Event()

    async def handler(stream):
        await go_on.wait()
        await stream.respond(b"tide")
    assert proxy.get(idle.serve("/")).status == 200
    wires = ask_all(proxy, [busy.handle("/", handler)])
    wait_until(lambda: busy.log)
    proxy.process.terminate()
    wait_until(lambda: idle.connections[0].has_ended)
    busy.call(go_on.set)
    assert answers(wires)[0].body == b"tide"
    proxy.stop()
