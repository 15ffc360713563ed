"""Clients that ask more of a store than it can give: they may cost hits, but not the disk, the memory or the others."""
import contextlib
import resource
import socket

import pytest

from rig.crowd import Gate, in_parallel
from rig.monitoring import control_json, status
from rig.operating import process_status, repeating
from rig.origin import FRESH
from rig.stores import DISKS_ONLY, MB, bulky, cache_dir, count_hits, fill, serve_many, settled_stores
from rig.waiting import wait_until
from rig.wire import Cut, Wire, chunk, noise

TAGGED = {**FRESH, "ETag": '"one"'}
SLICE = 131_072
UNLIMITED = "maximum_object_size 1 GB"


def stall_on(proxy, url):
    """Returns a connection that has read the head of the response, and that head."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1200)  # the proxy's socket buffer goes by it
    connection.connect(("127.0.0.1", proxy.port))
    wire = Wire(connection)
    wire.send_request(url)
    return wire, wire.read_head()


def growth_since(before, proxy):
    [now] = settled_stores(proxy)
    return (now[name] - before[name] for name in ("admitted_bytes", "written_bytes"))


def test_file_larger_than_the_store_is_written_about_once_when_read_in_parallel_ranges(start_proxy, origin):
    proxy, body, part = start_proxy(UNLIMITED, disk=32, memory=0), noise(76 * MB), MB // 2
    url = origin.serve("/", body, TAGGED)

    def read_quarter(first):
        with proxy.connect() as wire:
            for start in range(first, first + len(body) // 4, part):
                is_right = wire.request(url, {"Range": f"bytes={start}-{start + part - 1}"}).body == body[start:][:part]
                assert is_right
    body = memoryview(body)
    in_parallel(read_quarter, range(0, len(body), len(body) // 4))
    [store] = settled_stores(proxy)
    assert store["admitted_bytes"] > 32 * MB and store["written_bytes"] < 1.5 * store["admitted_bytes"]


@pytest.mark.parametrize("fields", [FRESH, TAGGED], ids=["no validator", "validator"])
def test_stalled_readers_of_most_of_the_store_cost_a_bounded_amount_of_writing(start_proxy, origin, fields):
    proxy, bodies = start_proxy(disk=32, memory=0), [noise(6_000_000, seed) for seed in range(4)]
    urls = [origin.serve(f"/{number}", body, fields) for number, body in enumerate(bodies)]
    for url in urls:
        wait_until(lambda: proxy.get(url).hit, "a hit")
    readers = [stall_on(proxy, url) for url in urls]
    [before] = settled_stores(proxy)
    fill(proxy, serve_many(origin, "scan", 80, 100_000), 10)
    admitted, written = growth_since(before, proxy)
    assert admitted > 7 * MB and written < 2 * admitted + 14 * MB

    whole = 0
    for (wire, head), body in zip(readers, bodies):
        with wire, contextlib.suppress(Cut):
            is_right = head.hit and wire.read_body(head).body == body
            assert is_right
            whole += 1
    assert whole == 4 if fields is TAGGED else whole < 4


@bulky
def test_flood_of_writes_to_a_slow_disk_leaves_its_hits_alone(start_proxy, origin):
    proxy = start_proxy(cache_dir("store", "max-swap-rate=100 write-size=65536", 256), workers=1, **DISKS_ONLY)
    popular = serve_many(origin, "popular", 40, 5000)
    settled_stores(proxy)
    fill(proxy, popular, 40)
    batches = (serve_many(origin, f"flood{number}", 200, 20_000) for number in range(10_000))
    with repeating(lambda: count_hits(proxy, next(batches))):
        wait_until(lambda: status(proxy)["stores"][0]["queue_depth"] > 1400, "a backlog of writes")
        assert sum(proxy.get(url).hit for url in popular) == len(popular)


def make_popular(proxy, origin):
    """Fills a store of 64 MB, two thirds of it with objects that have been hit."""
    popular = serve_many(origin, "popular", 420, 100_000)
    for start in range(0, len(popular), 20):
        fill(proxy, popular[start:start + 20], 20)
        assert count_hits(proxy, popular[start:start + 20]) == 20
        fill(proxy, serve_many(origin, f"once{start}", 30, 100_000), 30)
    return popular


@bulky
@pytest.mark.parametrize("paths", [["/a", "/b", "/c"], ["/", "/", "/"]], ids=["three URLs", "three versions"])
def test_chunked_bodies_that_prove_too_large_evict_nothing_popular(start_proxy, origin, paths):
    proxy, body = start_proxy(UNLIMITED, memory=0), noise(40 * MB)
    popular = make_popular(proxy, origin)
    for number, path in enumerate(paths):
        response = proxy.get(origin.serve(path, body, {**FRESH, "ETag": f'"{number}"'}, chunked=True))
        assert response.cache_status == {"fwd": "uri-miss"} and len(response.body) == len(body)
    assert count_hits(proxy, popular) == len(popular)


@bulky
def test_large_downloads_that_are_soon_abandoned_evict_nothing_popular(start_proxy, origin):
    proxy = start_proxy(UNLIMITED, memory=0)
    popular = make_popular(proxy, origin)
    origin.handle("/film", lambda _, wire: wire.send_head(200, {**TAGGED, "Content-Length": 30 * MB}, then=noise(MB)))
    for number in range(40):
        with proxy.connect() as wire:
            wire.send_request(origin.url(f"/film?{number}"))
            assert wire.read_head().cache_status["stored"] and wire.read(MB) == noise(MB)
            wire.reset()
        settled_stores(proxy)
    assert count_hits(proxy, popular) == len(popular)


@bulky
@pytest.mark.parametrize("slow", [0, 1], ids=["leader", "follower"])
def test_slow_client_keeps_a_shared_chunked_body_that_cannot_be_fetched_again(start_proxy, origin, slow):
    proxy, body, gate = start_proxy(UNLIMITED, memory=0), noise(24 * MB), Gate()
    make_popular(proxy, origin)

    def export(request, wire):
        origin.serve("/", b"another export")
        wire.send_head(200, {**FRESH, "Transfer-Encoding": "chunked"}, then=chunk(body[:1000]))
        gate.wait()
        for start in range(1000, len(body), MB):
            wire.send(chunk(body[start:start + MB]))
            settled_stores(proxy)
        wire.send(chunk(b""))
    url = origin.handle("/", export)
    readers = [stall_on(proxy, url) for _ in range(2)]
    gate.open()
    for wire, head in readers[1 - slow], readers[slow]:
        with wire:
            is_right = wire.read_body(head).body == body
            assert is_right


def test_size_that_proved_too_large_is_known_at_once_until_the_body_shrinks(start_proxy, origin):
    proxy, body = start_proxy(UNLIMITED, disk=16), noise(10 * MB)
    url = origin.serve("/", body, chunked=True)
    assert "stored" not in proxy.get(url).cache_status
    admitted = settled_stores(proxy)[0]["admitted_bytes"]
    for response in [proxy.get(url) for _ in range(4)]:
        assert response.cache_status == {"fwd": "uri-miss", "detail": "too-large"} and len(response.body) == len(body)
    said = control_json(proxy, "explain", url)
    assert "too-large" in said["reason"] and said["size"] == f"{len(body)} bytes when it was last fetched"
    assert settled_stores(proxy)[0]["admitted_bytes"] == admitted

    origin.serve("/", b"small", chunked=True)
    assert [proxy.get(url).hit for _ in range(3)] == [False, False, True]


def test_new_version_of_what_was_too_large_is_stored_at_once(start_proxy, origin):
    proxy = start_proxy("maximum_object_size 100 KB")
    url = origin.serve("/", noise(MB), TAGGED, chunked=True)
    assert [proxy.get(url).cache_status.get("detail") for _ in range(2)][1] == "too-large"
    origin.serve("/", b"small", {**FRESH, "ETag": '"two"'}, chunked=True)
    assert [proxy.get(url).hit for _ in range(2)] == [False, True]
    proxy.get(url, method="POST", body=b"")
    origin.serve("/", fields={"Cache-Control": "no-store"})
    assert control_json(proxy, "explain", url)["size"] == "5 bytes when it was last fetched"


@bulky
def test_chunked_body_that_outruns_probation_is_kept_once_its_size_is_known(start_proxy, origin):
    proxy, body = start_proxy(UNLIMITED, memory=0), noise(28 * MB)
    make_popular(proxy, origin)
    url = origin.serve("/", body, chunked=True)
    responses = [proxy.get(url) for _ in range(3)]
    assert [(response.hit, response.body == body) for response in responses] == [(False, True)] * 2 + [(True, True)]


@bulky
def test_body_larger_than_probation_is_mostly_written_once_and_stays_whole(start_proxy, origin):
    proxy, body = start_proxy(UNLIMITED, memory=0), noise(28 * MB)
    make_popular(proxy, origin)
    url, [before] = origin.serve("/", body), settled_stores(proxy)
    proxy.get(url)
    fill(proxy, serve_many(origin, "later", 30, 100_000), 30)
    admitted, written = growth_since(before, proxy)
    assert admitted > len(body) and written < 1.8 * admitted
    response = proxy.get(url)
    assert (response.hit, response.body == body) == (True, True)


@bulky
def test_memory_stays_flat_over_many_gaps_in_one_response(start_proxy, origin):
    proxy = start_proxy(UNLIMITED, "request_header_add X-Site here", workers=1, disk=512, memory=0)
    body, padding = noise(600 * SLICE), "x" * 30_000
    url = origin.serve("/", body, {**TAGGED, "X-Padding": padding})
    with proxy.connect() as wire:
        for start in range(0, len(body), 2 * SLICE):
            wire.request(url, {"Range": f"bytes={start}-{start}"})
    [worker], sizes = proxy.children("worker"), []
    with proxy.connect() as wire:
        wire.send_request(url, {"X-Padding": padding})
        wire.read_head()
        for start in range(0, len(body), 20 * SLICE):
            is_right = wire.read(20 * SLICE) == body[start:start + 20 * SLICE]
            assert is_right
            sizes.append(int(process_status(worker)["RssAnon"][0]) * 1024)
    assert len(origin.log) == 301 and max(sizes) - sizes[0] < 3 * MB


@bulky
def test_thousands_of_stalled_clients_do_not_keep_others_from_being_stored(start_proxy, origin):
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most_files < 8192:
        pytest.skip("it needs 8192 open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    proxy, start = start_proxy(workers=1, disk=1024, memory=0), noise(100_000)

    def begin(request, wire):
        wire.send_head(200, {**FRESH, "Content-Length": MB}, then=start)
    origin.handle("/stalled", begin)
    with contextlib.ExitStack() as stalled:
        for number in range(1900):
            stalled.enter_context(stall_on(proxy, origin.url(f"/stalled?{number}"))[0])
        urls = serve_many(origin, "small", 5, 1000) + serve_many(origin, "large", 5, MB)
        assert (count_hits(proxy, urls), count_hits(proxy, urls)) == (0, len(urls))
