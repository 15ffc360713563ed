"""What the disk store keeps: several devices, tiers, density, eviction, and files that it must not touch."""
import json
import os
import signal
import subprocess

import pytest

from rig.monitoring import control, control_json
from rig.origin import FRESH
from rig.stores import DISKS_ONLY, MB, bulky, cache_dir, count_hits, fill, serve_many, settled_stores
from rig.waiting import wait_until
from rig.wire import chunk, noise

PURGING = "acl purge method PURGE"


def listed(proxy, name):
    result = control(proxy, "db", "list", "--json", proxy.folder / name)
    assert result.returncode == 0, result.stderr
    return {entry["url"]: entry for entry in map(json.loads, result.stdout.splitlines())}


def disker_of(proxy, name):
    def holds(pid):
        return any(os.path.realpath(entry) == str(proxy.folder / name / "rockpool.db")
                   for entry in os.scandir(f"/proc/{pid}/fd"))
    return next(filter(holds, proxy.children("disker")))


def test_load_is_spread_by_size_and_outlasts_new_and_reordered_lines(start_proxy, origin):
    lines = [cache_dir("small"), cache_dir("large", size=96)]
    proxy, urls = start_proxy(*lines, **DISKS_ONLY), serve_many(origin, "a", 400, 100)
    count_hits(proxy, urls)
    proxy.stop()
    small, large = listed(proxy, "small"), listed(proxy, "large")
    assert 50 < len(small) < 150 and sorted([*small, *large]) == sorted(urls)
    assert count_hits(proxy.configure(cache_dir("new"), *reversed(lines), **DISKS_ONLY).start(), urls) == 400


def test_cache_dir_that_was_left_out_of_a_run_is_emptied(start_proxy, origin):
    lines = [PURGING, cache_dir("stays", "max-size=1000"), cache_dir("leaves", "min-size=1001")]
    proxy, kept, purged = start_proxy(*lines, **DISKS_ONLY), origin.serve("/kept"), origin.serve("/purged", noise(5000))
    assert [proxy.get(url).hit for url in (kept, purged, kept, purged)] == [False, False, True, True]
    proxy.stop()
    proxy.configure(*lines[:2], **DISKS_ONLY).start().get(purged, method="PURGE")
    proxy.stop()
    proxy.configure(*lines, **DISKS_ONLY).start()
    assert proxy.get(kept).hit and not proxy.get(purged).hit
    assert "leaves/rockpool.db is emptied" in proxy.stderr() + proxy.cache_log()


TIERS = [PURGING, cache_dir("fast", "tier=1"), cache_dir("slow", "tier=2")]


@pytest.fixture
def tiered(start_proxy, origin):
    """A proxy, and ten URLs that are in both of its tiers."""
    proxy, urls = start_proxy(*TIERS, **DISKS_ONLY), serve_many(origin, "popular", 10, 5000)
    settled_stores(proxy)
    assert count_hits(proxy, urls * 3 + serve_many(origin, "twice", 10, 5000) * 2) == 30
    proxy.stop()
    assert set(listed(proxy, "fast")) == set(urls) and len(listed(proxy, "slow")) == 20
    return proxy, urls


def test_second_hit_copies_up_and_later_ones_spare_the_slow_tier(tiered):
    proxy, urls = tiered
    settled_stores(proxy.start())
    assert count_hits(proxy, urls) == 10
    wait_until(lambda: [store["reads"] for store in settled_stores(proxy)] == [10, 0], "reads of the fast tier")


def test_faster_tier_may_be_missing_and_then_brings_nothing_purged_back(tiered):
    proxy, urls = tiered
    (proxy.folder / "fast").rename(proxy.folder / "away")
    (proxy.folder / "fast").touch()
    assert count_hits(proxy.start(), urls) == 10 and proxy.get(urls[0], method="PURGE").status == 200
    proxy.stop()
    (proxy.folder / "fast").unlink()
    (proxy.folder / "away").rename(proxy.folder / "fast")
    settled_stores(proxy.start())
    assert not proxy.get(urls[0]).hit and count_hits(proxy, urls[1:]) == 9


def test_faster_tier_may_fail_while_running(tiered):
    proxy, urls = tiered
    settled_stores(proxy.start())
    os.truncate(proxy.folder / "fast/rockpool.db", 0)
    assert count_hits(proxy, urls * 3) == 30


def test_stopped_disker_costs_hits_but_not_service(start_proxy, origin):
    proxy, body = start_proxy(workers=1), noise(2 * MB)
    urls = [origin.serve("/tagged", body, {**FRESH, "ETag": '"one"'}), origin.serve("/plain", body)]
    untouched = origin.serve("/untouched", body)
    for url in urls + [untouched]:
        proxy.get(url)
    settled_stores(proxy)
    disker = disker_of(proxy, "store")
    os.kill(disker, signal.SIGSTOP)
    try:
        assert all(proxy.get(url).body == body for url in urls) and len(origin.requests()) == 5
    finally:
        os.kill(disker, signal.SIGCONT)
    settled_stores(proxy)
    assert proxy.get(untouched).hit


def test_release_that_no_disker_took_outlasts_a_stop(start_proxy, origin):
    proxy, changed, kept = start_proxy(), origin.serve("/changed"), origin.serve("/kept")
    proxy.get(changed)
    proxy.get(kept)
    proxy.restart()
    settled_stores(proxy)
    disker, workers = disker_of(proxy, "store"), proxy.children("worker")
    os.kill(disker, signal.SIGSTOP)
    assert proxy.get(changed, method="POST", body=b"").status == 200
    proxy.process.terminate()
    wait_until(lambda: not any(os.path.exists(f"/proc/{pid}") for pid in workers), "the workers' end")
    os.kill(disker, signal.SIGKILL)
    proxy.process.wait(30)
    assert proxy.start().get(kept).hit and not proxy.get(changed).hit


def test_size_limits_choose_the_cache_dir_of_a_chunked_body(start_proxy, origin):
    proxy = start_proxy(cache_dir("small", "min-size=10 max-size=300000"),
                        cache_dir("large", "min-size=300001 max-size=2000000"), **DISKS_ONLY)
    homes = {9: None, 10: "small", 300_000: "small", 300_001: "large", 2_000_000: "large", 2_000_001: None}
    for size, home in homes.items():
        url = origin.serve(f"/{size}", noise(size), chunked=True)
        responses = [proxy.get(url), proxy.get(url)]
        assert all(response.body == noise(size) for response in responses) and responses[1].hit == bool(home)
    proxy.stop()
    found = {entry["body_bytes"]: name for name in ("small", "large") for entry in listed(proxy, name).values()}
    assert found == {size: home for size, home in homes.items() if home}


def check_that_it_keeps(proxy, origin):
    urls = serve_many(origin, "small", 20, 700) + serve_many(origin, "sliced", 2, 500_000)
    assert count_hits(proxy, urls) == 0
    proxy.restart()
    assert count_hits(proxy, urls) == len(urls)
    proxy.stop()


@pytest.mark.parametrize("options, slot_bytes",
                         [("io=direct queue-depth=2", 512), ("io=buffered slot-size=16384", 16384)])
def test_device_options(start_proxy, origin, options, slot_bytes):
    proxy = start_proxy(cache_dir("store", options), **DISKS_ONLY)
    check_that_it_keeps(proxy, origin)
    assert control_json(proxy, "db", "inspect")["slot_bytes"] == slot_bytes


@pytest.mark.parametrize("option, after_writing, after_reading",
                         [("", False, True), ("io=buffered", True, True), ("io=direct", False, False)])
def test_what_the_page_cache_keeps(start_proxy, origin, folder, option, after_writing, after_reading):
    if subprocess.check_output(["stat", "-f", "-c", "%T", folder], text=True).strip() in ("tmpfs", "zfs", "btrfs"):
        pytest.skip("this file system has its own ways with the page cache")
    proxy = start_proxy(cache_dir("store", option), **DISKS_ONLY)
    urls = serve_many(origin, "large", 8, MB)

    def is_cached():
        return int(subprocess.check_output(["fincore", "-nbo", "RES", proxy.folder / "store/rockpool.db"])) > 6 * MB

    assert count_hits(proxy, urls) == 0
    proxy.restart()
    assert is_cached() == after_writing
    assert (count_hits(proxy, urls), is_cached()) == (len(urls), after_reading)


@pytest.fixture
def loop_device(folder):
    with open(folder / "device", "wb") as backing:
        backing.truncate(32 * MB)
    try:
        made = subprocess.run(["losetup", "--find", "--show", backing.name], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("no loop device can be made here")
    yield made.stdout.strip()
    subprocess.run(["losetup", "--detach", made.stdout.strip()], check=True)


def check_refusal(proxy, path, words):
    with open(path, "rb") as before:
        content = before.read()
    result = proxy.command("-N")
    assert result.returncode != 0 and words in result.stderr
    with open(path, "rb") as after:
        is_unchanged = after.read() == content
    assert is_unchanged


def test_block_device_is_used_only_if_it_is_blank(loop_device, new_proxy, origin):
    proxy = new_proxy(f"cache_dir rock {loop_device} 32", **DISKS_ONLY)
    with open(loop_device, "r+b", buffering=0) as device:
        os.pwrite(device.fileno(), b"somebody's", 1024)
        check_refusal(proxy, loop_device, "is not a rockpool store")
        os.pwrite(device.fileno(), bytes(10), 1024)
    check_that_it_keeps(proxy.start(), origin)


def test_second_instance_and_changed_size_are_refused(proxy, new_proxy, origin):
    url = origin.serve("/")
    proxy.get(url)
    second = new_proxy(f"cache_dir rock {proxy.folder}/store 64", disk=0).command("-N")
    assert second.returncode != 0 and "another rockpool is using it" in second.stderr
    proxy.stop()
    check_refusal(proxy.configure(disk=32), proxy.folder / "store/rockpool.db", "is a store of 64 MB")
    assert proxy.configure().start().get(url).hit


# A header of format version 2 with nothing else in it, and its XXH3 seal.
LATER_HEADER = b"rockpool\2".ljust(504, b"\0") + bytes.fromhex("3dec77adae834348")


@pytest.mark.parametrize("content, words", [(b"notes", "is not a rockpool store"),
                                            (LATER_HEADER, "has format version 2")], ids=["foreign", "later"])
def test_file_that_is_not_ours_is_refused(new_proxy, content, words):
    proxy = new_proxy()
    path = proxy.folder / "store/rockpool.db"
    path.parent.mkdir()
    path.write_bytes(content)
    check_refusal(proxy, path, words)


@bulky
def test_chunked_body_far_larger_than_memory_is_cached(start_proxy, origin):
    proxy, piece = start_proxy("maximum_object_size 200 MB", disk=512, memory=8), noise(MB)

    def numbered(number):
        return b"%8d" % number + piece[8:]

    def handler(request, wire):
        wire.send_head(200, {**FRESH, "Transfer-Encoding": "chunked"})
        for number in range(160):
            wire.send(chunk(numbered(number)))
        wire.send(chunk(b""))
    url = origin.handle("/", handler)
    with proxy.connect() as wire:
        wire.send_request(url)
        wire.read_head()
        assert sum(map(len, iter(wire.read_chunk, b""))) == 160 * MB and wire.read_fields() == []
        wire.send_request(url)
        assert wire.read_head().hit and all(wire.read(MB) == numbered(number) for number in range(160))
    assert len(origin.requests()) == 1


@bulky
def test_twelve_thousand_small_objects_stay_in_64_megabytes(start_proxy, origin):
    proxy, urls = start_proxy(memory=0), serve_many(origin, "small", 12_000, 1024)
    fill(proxy, urls, 1000)
    assert count_hits(proxy, urls) == 12_000


@pytest.mark.parametrize("restarts", [False, True])
@bulky
def test_popular_objects_outlast_a_scan(start_proxy, origin, restarts):
    proxy, popular = start_proxy(disk=32, memory=0), serve_many(origin, "popular", 100, 20_000)
    assert count_hits(proxy, popular * 3) == 200
    if restarts:
        proxy.restart()
    scan = serve_many(origin, "scan", 48 * MB // 100_000, 100_000)
    fill(proxy, scan, 40)
    assert count_hits(proxy, popular) == 100 and count_hits(proxy, scan[:10]) == 0


def test_misses_faster_than_the_disk_are_served_and_storing_resumes(start_proxy, origin):
    proxy = start_proxy(cache_dir("store", "max-swap-rate=20 swap-timeout=50 write-size=65536", 256), **DISKS_ONLY)
    settled_stores(proxy)
    flood = serve_many(origin, "flood", 600, 100_000)
    count_hits(proxy, flood)
    assert 0 < settled_stores(proxy)[0]["items"] < len(flood)
    later = serve_many(origin, "later", 1, 1000)
    wait_until(lambda: count_hits(proxy, later), "storing to resume")


@pytest.mark.parametrize("size", [100_000, 2 * MB])
def test_304_does_not_rewrite_the_body(start_proxy, origin, size):
    proxy, body = start_proxy(memory=0), noise(size)
    proxy.get(origin.serve("/", body, {"Cache-Control": "max-age=0", "ETag": '"one"'}))
    settled_stores(proxy)
    url = origin.serve("/", body, {**FRESH, "ETag": '"one"', "X-Tide": "high"})
    assert proxy.get(url).body == body and origin.body_bytes_sent == size
    proxy.restart()
    response = proxy.get(url)
    assert (response.hit, response["X-Tide"], response.body) == (True, "high", body)
    assert (proxy.folder / "store/rockpool.db").read_bytes().count(body[:64]) == 1


def test_rockpoolctl_reads_a_store_and_finds_damage(proxy, origin):
    sizes = {origin.serve(f"/{size}", noise(size)): size for size in (100, MB)}
    for url in sizes:
        proxy.get(url)
    proxy.stop()
    report = control_json(proxy, "db", "inspect")
    assert (report["entries"], report["slices"]) == (2, 8) and control_json(proxy, "db", "verify")["intact"]
    assert {url: entry["stored_bytes"] for url, entry in listed(proxy, "store").items()} == sizes
    with open(proxy.folder / "store/rockpool.db", "r+b") as store:
        store.seek(store.read().index(noise(100)))
        store.write(bytes(100))
    result = control(proxy, "db", "verify", "--json")
    assert result.returncode == 1 and json.loads(result.stdout)["damaged_records"] == 1
