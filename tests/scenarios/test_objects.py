"""The object API."""
import concurrent.futures
import contextlib
import json
import os
import random
import signal
import subprocess
import time

import pytest

from rig.monitoring import status
from rig.objects import Node
from rig.proxy import ROCKPOOLCTL
from rig.waiting import wait_until
from rig.wire import chunk, noise

KB, MB = 1024, 1024 * 1024


@pytest.fixture
def node(start_proxy):
    return Node(start_proxy, disk=256)


def stored_ranges(response):
    return [tuple(map(int, part.split("-"))) for part in response["Rockpool-Stored"].split(",") if part]


@pytest.mark.parametrize("settings", [{}, {"memory": 0}, {"disk": 0, "memory": 64}], ids=str)
def test_whole_objects_are_stored_replaced_and_deleted(start_proxy, settings):
    node = Node(start_proxy, "maximum_object_size_in_memory 8 MB", **settings)
    for size in 0, 1, 64 * KB, 64 * KB + 1, 5 * MB + 3:
        key = f"builds/{size}/caf%C3%A9"
        assert (node.get(key).status, node.head(key).status) == (404, 404)
        first = node.put(key, noise(size, 1), {"Rockpool-Meta": '{"tide": "low"}'})
        assert (first.status, first["Rockpool-Stored"]) == (201, f"0-{size - 1}" if size else "")
        got, head = node.get(key.replace("builds/", "%62uilds%2f")), node.head(key)
        assert (got.status, got.body, got["Rockpool-Meta"]) == (200, noise(size, 1), '{"tide": "low"}')
        assert (head["Content-Length"], head["Rockpool-Stored"]) == (str(size), first["Rockpool-Stored"])
        assert head["Rockpool-Chunk-Size"] == str(128 * KB if size > 4 * MB else 64 * KB)
        assert node.put(key, noise(size + 7, 2)).status == 200
        got = node.get(key)
        assert (got.body, got["Rockpool-Meta"]) == (noise(size + 7, 2), None)
        assert (node.delete(key).status, node.get(key).status, node.delete(key).status) == (204, 404, 204)


def test_ranges_are_read_at_any_alignment(node):
    for body in noise(1000), noise(MB):
        node.put("a", body)
        for asked, part in ("5-9", body[5:10]), ("700-", body[700:]), ("-3", body[-3:]), ("1-99999999", body[1:]):
            got = node.get("a", asked)
            assert (got.status, got.body) == (206, part)
        assert node.get("a", "5-9")["Content-Range"] == f"bytes 5-9/{len(body)}"
        assert node.get("a", f"{len(body)}-").status == 416
        several = node.get("a", "900-949,10-59")
        parts = several.body.split(b"--" + several["Content-Type"].partition("boundary=")[2].encode())[1:-1]
        assert [part.partition(b"\r\n\r\n")[2][:-2] for part in parts] == [body[900:950], body[10:60]]


def test_a_body_of_unknown_size_gets_the_default_chunks_for_its_size(node):
    body = noise(9 * MB)
    with node.connect() as wire:
        wire.send_request(node.url("a"), {"Transfer-Encoding": "chunked", "Expect": "100-continue"}, "PUT")
        assert wire.read_head().status == 100
        wire.send(chunk(body[:77]) + chunk(body[77:]) + chunk(b""))
        assert wire.read_message()["Rockpool-Chunk-Size"] == str(256 * KB)
    assert (node.head("a")["Rockpool-Chunk-Size"], node.get("a").body) == (str(256 * KB), body)
    assert node.put_range("a", body, 0, MB, 256 * KB).status == 200


@pytest.mark.parametrize("size", [4 * KB, 512 * KB])
def test_only_whole_chunks_of_a_range_are_kept(node, size):
    body = noise(5 * size + 100)
    first = node.put_range("a", body, 1, size + 5, size)
    assert (first.status, first["Rockpool-Stored"]) == (201, "")
    second = node.put_range("a", body, size - 1, 4 * size - 1)
    assert (second.status, stored_ranges(second)) == (200, [(size, 3 * size - 1)])
    assert stored_ranges(node.put_range("a", body, 5 * size, len(body))) == [(size, 3 * size - 1),
                                                                             (5 * size, len(body) - 1)]
    assert node.get("a", f"{size + 1}-{3 * size - 1}").body == body[size + 1:3 * size]
    for asked in None, f"{size - 1}-{size}", f"{size}-{3 * size}":
        assert node.get("a", asked).status == 404
    assert node.put_range("a", body + b"x", 0, size).status == 409
    assert node.put_range("a", body, 0, size, 2 * size).status == 409
    assert node.put_range("a", body, 0, len(body), fields={"Rockpool-Meta": "[1]"}).status == 200
    assert (node.get("a").body, node.head("a")["Rockpool-Meta"]) == (body, "[1]")


@pytest.mark.parametrize("size", [100, MB])
def test_a_range_cannot_change_bytes_that_are_stored(node, size):
    node.put("a", noise(size))
    assert node.put_range("a", noise(size, 1), 0, size).status == 409
    assert node.put_range("a", noise(size), 0, size, fields={"Rockpool-Meta": "2"}).status == 200
    assert (node.get("a").body, node.head("a")["Rockpool-Meta"]) == (noise(size), "2")


def test_a_range_that_names_a_version_adds_to_no_other(node):
    body = noise(128 * KB)
    version = {"Rockpool-Version": node.put_range("a", body, 0, 1)["Rockpool-Version"]}
    assert node.put_range("a", body, 0, 64 * KB, fields=version).status == 200
    node.delete("a")
    assert (node.put_range("a", body, 0, 64 * KB, fields=version).status, node.head("a").status) == (409, 404)
    node.put_range("a", body, 0, 1)
    assert (node.put_range("a", body, 0, 64 * KB, fields=version).status, stored_ranges(node.head("a"))) == (409, [])


@pytest.mark.parametrize("memory", [16, 0])
def test_parallel_first_writes_make_one_object(start_proxy, memory):
    node, body = Node(start_proxy, workers=4, memory=memory), noise(16 * 64 * KB)
    with concurrent.futures.ThreadPoolExecutor(16) as pool:
        for key in range(10):
            starts = random.Random(key).sample(range(0, len(body), 64 * KB), 16)
            answers = pool.map(lambda start: node.put_range(key, body, start, start + 64 * KB), starts)
            assert sorted(answer.status for answer in answers) == [200] * 15 + [201]
            assert node.get(key).body == body


def start_put(node, wire, key, length, fields=None):
    wire.send_request(node.url(key), {"Content-Length": length, "Expect": "100-continue", **(fields or {})}, "PUT")
    assert wire.read_head().status == 100


def test_an_unfinished_put_changes_nothing_and_half_a_chunk_is_absent(node):
    node.put("a", noise(MB))
    with node.connect() as whole, node.connect() as ranged:
        start_put(node, whole, "a", 2 * MB)
        start_put(node, ranged, "b", 2 * MB, {"Content-Range": f"bytes 0-{2 * MB - 1}/{2 * MB}",
                                              "Rockpool-Chunk-Size": MB})
        for wire in whole, ranged:
            wire.send(noise(2 * MB)[:-1])
        wait_until(lambda: node.head("b")["Rockpool-Stored"])
        assert node.get("a").body == noise(MB)
    assert node.get("a").body == noise(MB)
    assert (stored_ranges(node.head("b")), node.get("b", f"{MB}-{MB}").status) == ([(0, MB - 1)], 404)


def test_a_reader_keeps_the_version_that_it_began(node):
    node.put("a", noise(20 * MB))
    with node.connect() as wire:
        wire.send_request(node.url("a"))
        head = wire.read_head()
        node.put("a", noise(20 * MB, 1))
        assert wire.read_body(head).body == noise(20 * MB)


def test_a_range_that_was_overtaken_is_not_acknowledged(node):
    body = noise(MB)
    for interfere, left in (lambda: node.put("a", b"new"), b"new"), (lambda: node.delete("a"), None):
        node.delete("a")
        with node.connect() as wire:
            start_put(node, wire, "a", MB, {"Content-Range": f"bytes 0-{MB - 1}/{MB}"})
            interfere()
            wire.send(body)
            assert wire.read_message().status == 409
        assert node.get("a").body == left if left else node.head("a").status == 404


@pytest.mark.parametrize("settings", [{"memory": 0}, {}], ids=str)
def test_a_whole_put_replaces_whatever_came_during_it(start_proxy, settings):
    node, body = Node(start_proxy, **settings), noise(400 * KB)
    others = {"ranged": lambda key: node.put_range(key, noise(MB, 1), 0, 128 * KB),
              "whole": lambda key: node.put(key, b"other"), "deleted": node.delete}
    for key, interfere in others.items():
        with node.connect() as wire:
            start_put(node, wire, key, len(body))
            wire.send(body[:-1])
            interfere(key)
            wire.send(body[-1:])
            assert wire.read_message().status == (201 if key == "deleted" else 200)
        assert node.get(key).body == body
    assert node.delete("absent").status == 204  # so all is on disk
    node.proxy.kill()
    node.proxy.start()
    wait_until(lambda: all(node.get(key).body == body for key in others))


def test_bad_requests_name_the_cause_and_change_nothing(node):
    node.put("a", b"kept")
    for key, fields, cause in [
        ("", {}, "from 1 to 4096"), ("k" * 4097, {}, "from 1 to 4096"), ("a%", {}, "hexadecimal"),
        ("a%zz", {}, "hexadecimal"), ("%ff", {}, "UTF-8"), ("%C0%AF", {}, "UTF-8"), ("a%00", {}, "control"),
        ("a?b", {}, "%3F"), ("a", {"Rockpool-Meta": "{tide}"}, "not JSON"), ("a", {"Rockpool-Meta": ""}, "not JSON"),
        ("a", {"Rockpool-Meta": json.dumps("x" * 16383)}, "16384"),
        *(("a", {"Rockpool-Chunk-Size": size}, "power of two") for size in (0, 2048, 5000, 16 * MB, "4K")),
        *(("a", {"Content-Range": text}, "Content-Range")
          for text in ("bytes 0-3/*", "bytes 3-0/4", "bytes 0-3/3", "bytes 0-4/9", "bytes */4", "0-3/4")),
    ]:
        answer = node.put(key, b"lost", fields)
        assert answer.status == 400 and cause in answer.body.decode(), (key, fields)
    assert (node.get("a", "9-1").status, node.ask("POST", "a", body=b"").status) == (400, 405)
    assert node.get("a").body == b"kept"
    largest = json.dumps("x" * 16382)
    assert node.put("k" * 4096, b"", {"Rockpool-Meta": largest}).status == 201
    assert node.get("k" * 4096)["Rockpool-Meta"] == largest


def test_no_condition_is_taken_as_met(node):
    node.put("a", b"kept")
    for name, value in ("If-Match", '"other"'), ("If-None-Match", "*"):
        assert node.put("a", b"lost", {name: value}).status == node.ask("DELETE", "a", {name: value}).status == 501
    resumed = node.ask("GET", "a", {"Range": "bytes=2-", "If-Range": '"other"'})
    assert (resumed.status, resumed.body) == (200, b"kept")


def test_curl_sees_why_an_upload_by_http2_is_refused(node, folder):
    (folder / "body").write_bytes(bytes(5 * MB))
    curl = subprocess.run(["curl", "--noproxy", "*", "--http2-prior-knowledge", "-sH", "Rockpool-Meta: {", "-T",
                           folder / "body", node.url("a")], capture_output=True, timeout=10)
    assert (curl.returncode, b"not JSON" in curl.stdout) == (0, True)


def test_the_list_of_ranges_is_bounded(node):
    body = noise(300 * 4 * KB)
    for number in range(129):
        answer = node.put_range("a", body, number * 8 * KB, number * 8 * KB + 4 * KB, 4 * KB)
        assert len(stored_ranges(answer)) == min(number + 1, 128)
        assert answer["Rockpool-Stored-Truncated"] == ("true" if number == 128 else None)


def test_a_huge_sparse_object_is_surveyed_to_its_end(start_proxy):
    node, size = Node(start_proxy, "maximum_object_size 1 GB"), 1000 * MB
    fields = {"Content-Range": f"bytes {size - 4 * KB}-{size - 1}/{size}", "Rockpool-Chunk-Size": 4 * KB}
    assert stored_ranges(node.put("a", noise(4 * KB), fields)) == [(size - 4 * KB, size - 1)]


@pytest.mark.parametrize("settings", [{"disk": 16}, {"disk": 0}], ids=str)
def test_what_cannot_be_stored_is_a_507(start_proxy, settings):
    node, body = Node(start_proxy, **settings), noise(6 * MB)
    node.put("a", b"kept")
    for answer in node.put("a", body), node.put_range("b", body, 0, MB):
        assert answer.status == 507 and b"maximum_object_size" in answer.body
    with node.connect() as wire:
        wire.send_request(node.url("a"), {"Transfer-Encoding": "chunked"}, "PUT")
        wire.send(chunk(body) + chunk(b""))
        assert wire.read_message().status == 507
    assert (node.get("a").body, node.head("b").status) == (b"kept", 404)


def test_unfinished_puts_cannot_fill_the_disk(start_proxy):
    node, body = Node(start_proxy, disk=16, memory=0), noise(4 * MB)
    with node.connect() as first, node.connect() as second:
        for key, wire in enumerate([first, second]):
            start_put(node, wire, key, len(body))
            wire.send(body[:-1])
        wait_until(lambda: status(node.proxy)["stores"][0]["admitted_bytes"] > 7 * MB)
        refused = node.put("third", body)
        assert refused.status == 507 and b"fewer at once" in refused.body
        first.send(body[-1:])
        assert (first.read_message().status, node.get(0).body) == (201, body)
        node.proxy.kill_children("worker")
    assert [node.put(key, body).status for key in "abc"] == [201] * 3


def test_the_unfinished_puts_of_a_dead_worker_count_no_longer(start_proxy):
    node, body = Node(start_proxy, disk=16, memory=0, workers=1), noise(4 * MB)
    with node.connect() as first, node.connect() as second:
        for key, wire in enumerate([first, second]):
            start_put(node, wire, key, len(body))
            wire.send(body[:-1])
        wait_until(lambda: status(node.proxy)["stores"][0]["admitted_bytes"] > 7 * MB)
        node.proxy.kill_children("worker")
    assert node.put("third", body).status == 201


@pytest.mark.parametrize("fields", [{}, {"Content-Range": f"bytes 0-{2 * MB - 1}/{2 * MB}"}], ids=["whole", "ranged"])
def test_a_put_whose_chunks_were_evicted_meanwhile_is_not_acknowledged(start_proxy, fields):
    node, body = Node(start_proxy, "maximum_object_size_in_memory 2 MB", disk=0, memory=8), noise(2 * MB)
    with contextlib.ExitStack() as stack:
        wires = [stack.enter_context(node.connect()) for _ in range(8)]
        for key, wire in enumerate(wires):
            start_put(node, wire, key, len(body), fields)
            wire.send(body[:-1])
        answers = []
        for wire in reversed(wires):
            wire.send(body[-1:])
            answers.append(wire.read_message())
    assert any(answer.status == 507 and b"evicted" in answer.body for answer in answers)


def test_a_slow_put_keeps_its_chunks_while_others_turn_the_disk_over(start_proxy):
    node, body, other = Node(start_proxy, disk=32, memory=0), noise(4 * MB), noise(MB)
    with node.connect() as wire, concurrent.futures.ThreadPoolExecutor(4) as pool:
        start_put(node, wire, "slow", len(body))
        wire.send(body[:-1])
        assert set(pool.map(lambda number: node.put(number % 4, other).status, range(120))) == {200, 201}
        wire.send(body[-1:])
        assert wire.read_message().status == 201
    assert node.get("slow").body == body


@pytest.mark.parametrize("crashes", [False, True])
def test_objects_and_deletions_last(node, crashes):
    body = noise(3 * MB)
    node.put("whole", body, {"Rockpool-Meta": "{}"})
    node.put_range("part", body, MB, 2 * MB)
    node.put("gone", body)
    time.sleep(2 * crashes)  # a crash may cost the last second
    assert node.delete("gone").status == 204
    (node.proxy.kill if crashes else node.proxy.stop)()
    listing = node.proxy.command("db", "list", "--json", program=ROCKPOOLCTL).stdout.splitlines()
    assert {entry["url"]: (entry["kind"], entry["stored_bytes"]) for entry in map(json.loads, listing)} == {
        "/objects/whole": ("object", 3 * MB), "/objects/part": ("object", MB)}
    node.proxy.start()
    got = wait_until(lambda: (answer := node.get("whole")).status != 503 and answer)
    assert (got.body, got["Rockpool-Meta"], node.head("gone").status) == (body, "{}", 404)
    assert stored_ranges(node.head("part")) == [(MB, 2 * MB - 1)]
    node.put_range("part", body, 0, 3 * MB)
    assert node.get("part").body == body


def test_a_disk_that_does_not_answer_is_not_a_404(start_proxy):
    node = Node(start_proxy, memory=0)
    node.put("a", b"there")
    disker, = node.proxy.children("disker")
    os.kill(disker, signal.SIGSTOP)
    try:
        assert node.get("a").status == 503
    finally:
        os.kill(disker, signal.SIGCONT)
    wait_until(lambda: node.get("a").body == b"there")


def test_neither_a_delete_nor_a_purge_is_acknowledged_before_the_disk_has_it(start_proxy, origin):
    node, url = Node(start_proxy, "acl purge method PURGE"), origin.serve("/", b"page")
    node.proxy.get(url)
    node.put("a", b"there")
    disker, = node.proxy.children("disker")
    os.kill(disker, signal.SIGSTOP)
    try:
        with node.proxy.connect() as purger:
            purger.send_request(url, method="PURGE")
            assert (node.delete("a").status, purger.read_message().status) == (503, 503)
    finally:
        os.kill(disker, signal.SIGCONT)


def test_the_chunks_that_are_read_outlast_the_others(start_proxy):
    node, body = Node(start_proxy, disk=32, memory=0), noise(4 * MB)
    node.put("film", body)
    for number in range(48):
        assert node.get("film", f"0-{MB - 1}").body == body[:MB]
        assert node.put(f"other{number}", noise(MB)).status == 201
    assert stored_ranges(node.head("film")) == [(0, MB - 1)]
    assert node.get("film").status == 404
    node.put_range("film", body, MB, 4 * MB)
    assert node.get("film").body == body


@pytest.mark.parametrize("settings", [{"disk": 128, "memory": 0}, {"disk": 0, "memory": 128}], ids=str)
def test_a_stalled_reader_keeps_its_range_and_no_other_chunks(start_proxy, settings):
    node, body = Node(start_proxy, "maximum_object_size_in_memory 32 MB", **settings), noise(20 * MB)
    assert node.put("film", body).status == 201
    with node.connect() as wire:
        wire.send_request(node.url("film"), {"Range": f"bytes={2 * MB}-{18 * MB - 1}"})
        head = wire.read_head()
        assert head.status == 206
        for number in range(160):
            assert node.put(f"other{number}", body[:MB]).status == 201
        assert stored_ranges(node.head("film")) == [(2 * MB, 18 * MB - 1)]
        assert wire.read_body(head).body == body[2 * MB:18 * MB]


def test_objects_and_pages_live_apart(node, origin):
    cached, later = origin.serve("/cached", b"page"), origin.serve("/later", b"page")
    node.proxy.get(cached)
    assert node.get(cached).status == 404
    for url in cached, later:
        assert node.put(url, b"planted").status == 201
        assert node.proxy.get(url).body == b"page"
    node.delete(cached)
    assert node.proxy.get(cached).hit and node.get(later).body == b"planted"
    with node.connect() as wire:
        assert wire.request(cached).status == 404
    assert node.proxy.get(node.url("a"), method="PUT", body=b"through the proxy").status == 403


def test_object_access_guards_the_port(start_proxy):
    node = Node(start_proxy, "acl writer src 127.0.0.2", "acl reading method GET HEAD",
                "object_access allow writer", "object_access allow reading", "object_access deny all")
    assert node.put("a", b"no").status == 403
    with node.connect("127.0.0.2") as wire:
        assert wire.request(node.url("a"), method="PUT", body=b"yes").status == 201
    assert (node.delete("a").status, node.get("a").body) == (403, b"yes")


def test_a_site_whose_name_resolves_to_this_machine_is_kept_out(node):
    for host, expected in ("site.example", 403), ("a!b.site.example", 403), ("localhost", 201):
        with node.connect() as wire:
            wire.send(f"PUT /objects/a HTTP/1.1\r\nHost: {host}:{node.port}\r\nContent-Length: 0\r\n\r\n")
            assert wire.read_message().status == expected


def test_a_stalled_disk_slows_the_writer_and_loses_nothing(node):
    body = noise(48 * MB)
    node.put("first", b"so that the disk is loaded")
    disker, = node.proxy.children("disker")
    with node.connect() as wire, concurrent.futures.ThreadPoolExecutor() as pool:
        start_put(node, wire, "a", len(body))
        os.kill(disker, signal.SIGSTOP)
        sending = pool.submit(wire.send, body)
        has_sent_all = bool(concurrent.futures.wait([sending], timeout=1.5).done)
        os.kill(disker, signal.SIGCONT)
        assert (has_sent_all, wire.read_message().status) == (False, 201)
    assert node.get("a").body == body


def test_a_damaged_chunk_is_never_served_and_can_be_written_again(start_proxy):
    node, body = Node(start_proxy, memory=0), noise(MB)
    node.put("a", body)
    node.proxy.stop()
    with open(node.proxy.folder / "store/rockpool.db", "r+b") as file:
        file.seek(file.read().index(body[200 * KB:200 * KB + 32]))
        file.write(b"flipped")
    node.proxy.start()
    wait_until(lambda: node.head("a").status == 200)
    assert node.get("a", f"{200 * KB}-{201 * KB}").status == 404
    assert stored_ranges(node.head("a")) == [(0, 192 * KB - 1), (256 * KB, MB - 1)]
    node.put_range("a", body, 192 * KB, 256 * KB)
    assert node.get("a").body == body
