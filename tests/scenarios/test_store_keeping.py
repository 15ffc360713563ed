"""Stops and damage after which a store keeps what it has, and still forgets what was released."""
import os
import subprocess

import pytest

from rig.monitoring import control_json, status
from rig.operating import fill_up, needs_mounts, with_mounts
from rig.origin import FRESH
from rig.stores import DISKS_ONLY, MB, cache_dir, count_hits, fill, serve_many, settled_stores
from rig.waiting import wait_until

PURGING = "acl purge method PURGE"


def make_durable(proxy, origin):
    """A purge is answered once all before it is on disk."""
    url = origin.serve("/marker")
    proxy.get(url)
    assert proxy.get(url, method="PURGE").status == 200


def change(proxy, url):
    assert proxy.get(url, method="POST", body=b"").status == 200


@pytest.mark.parametrize("stops", [1, 2])
def test_stop_during_a_long_load(start_proxy, origin, stops):
    quick, slow = cache_dir("store", size=256), cache_dir("store", "max-swap-rate=2", 256)
    proxy, kept = start_proxy(PURGING, quick, **DISKS_ONLY), serve_many(origin, "kept", 200, 100_000)
    changed = [origin.serve(f"/changed{number}") for number in range(stops)]
    settled_stores(proxy)
    for url in changed:
        proxy.get(url)
    fill(proxy, kept, 50)
    make_durable(proxy, origin)
    proxy.kill()
    for url in changed:
        change(proxy.configure(slow, **DISKS_ONLY).start(), url)
        proxy.stop()
    assert proxy.cache_log().count("loaded in") == 1
    assert control_json(proxy, "db", "inspect")["entries"] == len(kept)
    settled_stores(proxy.configure(quick, **DISKS_ONLY).start())
    assert count_hits(proxy, kept) == len(kept)
    assert [proxy.get(url).hit for url in changed] == [False] * stops
    proxy.restart()
    assert [proxy.get(url).hit for url in changed] == [True] * stops


def test_load_after_a_crash_passes_over_what_was_never_written(start_proxy, origin):
    proxy = start_proxy(PURGING, cache_dir("store", "max-swap-rate=200", 100_000), **DISKS_ONLY)
    urls = serve_many(origin, "kept", 20, 1000)
    settled_stores(proxy)
    fill(proxy, urls, 20)
    make_durable(proxy, origin)
    proxy.kill()
    settled_stores(proxy.start())
    assert count_hits(proxy, urls) == len(urls)


@pytest.fixture
def small_disk(folder):
    """A file system of 40 MB that outlasts a restart: its path, and a preexec_fn that makes it visible there."""
    disk = folder / "disk"
    disk.mkdir()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE,
                          preexec_fn=with_mounts(f"mount -t tmpfs -o size=40m none {disk}")) as holder:
        yield f"/proc/{holder.pid}/root{disk}"


@needs_mounts
@pytest.mark.parametrize("disker_dies", [False, True])
def test_stop_on_a_full_disk(start_proxy, origin, small_disk, disker_dies):
    proxy = start_proxy(PURGING, f"cache_dir rock {small_disk}/store 32", **DISKS_ONLY)
    purged, *kept = serve_many(origin, "kept", 50, 10_000)
    fill(proxy, [purged, *kept], 50)
    make_durable(proxy, origin)
    fill_up(f"{small_disk}/ballast")
    assert proxy.get(purged, method="PURGE").status == 200 and status(proxy)["stores"][0]["errors"] > 0
    if disker_dies:
        proxy.kill_children("disker")
        wait_until(lambda: proxy.cache_log().count("loaded in") == 2, "the next disker")
    proxy.restart()
    wait_until(lambda: proxy.get(kept[0]).hit, "a hit")
    assert count_hits(proxy, kept) == len(kept) and not proxy.get(purged).hit


@pytest.mark.parametrize("ending, megabytes, least_kept", [("stop", 10, 80), ("kill", 200, 200), ("kill", 10, 0)])
def test_file_that_was_cut_short_between_runs(start_proxy, origin, ending, megabytes, least_kept):
    proxy, (purged, *urls) = start_proxy(PURGING, disk=256, memory=0), serve_many(origin, "kept", 201, 100_000)
    fill(proxy, [purged, *urls], 50)
    assert proxy.get(purged, method="PURGE").status == 200
    getattr(proxy, ending)()
    os.truncate(proxy.folder / "store/rockpool.db", (megabytes + 9) * MB)
    origin.handle("/kept", lambda request, wire: wire.respond(404, {**FRESH, "Cache-Control": "no-store"}))
    for _ in range(2):
        settled_stores(proxy.start())
        hits = [url for url in urls if proxy.get(url).hit]
        assert not proxy.get(purged).hit and count_hits(proxy, hits) == len(hits) >= least_kept
        make_durable(proxy, origin)
        proxy.kill()
    assert ("emptied" in proxy.stderr() + proxy.cache_log()) == (least_kept == 0)
