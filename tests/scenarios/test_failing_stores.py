"""A store that is full, cut short, read-only, hung or absent costs hits, never service."""
import itertools
import os
import signal
import subprocess

from rig.operating import as_seen_by, fill_up, needs_mounts, status, with_mounts
from rig.waiting import wait_until
from rig.wire import noise

BODY = noise(100_000)
numbers = itertools.count()


def fetch_new(proxy, origin):
    url = origin.serve(f"/{next(numbers)}", BODY)
    assert proxy.get(url).body == BODY
    return url


def await_health(proxy, origin, healthy):
    wait_until(lambda: fetch_new(proxy, origin) and (status(proxy)["stores"][0]["health"] == "healthy") == healthy,
               "a change of health")


def await_disk_hits(proxy, origin):
    def hits():
        response = proxy.get(fetch_new(proxy, origin))
        assert response.body == BODY
        return response.hit
    await_health(proxy, origin, True)
    wait_until(hits, "hits")


def start_on_small_disk(new_proxy):
    proxy = new_proxy(memory=0)
    store = proxy.folder / "store"
    proxy.start(preexec_fn=with_mounts(f"mkdir {store}", f"mount -t tmpfs -o size=80m none {store}"))
    return proxy, as_seen_by(proxy, store)


@needs_mounts
def test_full(new_proxy, origin):
    proxy, store = start_on_small_disk(new_proxy)
    await_disk_hits(proxy, origin)
    fill_up(store / "ballast")
    await_health(proxy, origin, False)
    assert status(proxy)["stores"][0]["errors"] > 0
    (store / "ballast").unlink()
    await_disk_hits(proxy, origin)
    assert proxy.cache_log().count("WARNING") == 1


def test_cut_short(start_proxy, origin):
    proxy = start_proxy(memory=0)
    url = fetch_new(proxy, origin)
    proxy.restart()
    assert proxy.get(url).hit
    os.truncate(proxy.folder / "store/rockpool.db", 0)
    assert proxy.get(url).body == BODY
    wait_until(lambda: fetch_new(proxy, origin) and proxy.cache_log().count("loaded in") == 3, "a new store")
    await_disk_hits(proxy, origin)


@needs_mounts
def test_read_only_when_its_disker_is_replaced(new_proxy, origin):
    proxy, _ = start_on_small_disk(new_proxy)
    await_disk_hits(proxy, origin)

    def remount(mode):
        return subprocess.run(["nsenter", "-m", "-t", str(proxy.process.pid), "mount", "-o", f"remount,{mode}",
                               proxy.folder / "store"], capture_output=True).returncode == 0
    proxy.process.send_signal(signal.SIGSTOP)
    os.kill(proxy.children("disker")[0], signal.SIGKILL)
    wait_until(lambda: remount("ro"))
    proxy.process.send_signal(signal.SIGCONT)
    wait_until(lambda: "Read-only file system" in proxy.cache_log())
    await_health(proxy, origin, False)
    wait_until(lambda: status(proxy)["disker_restarts"] >= 5)
    assert remount("rw") and proxy.cache_log().count("Read-only") == 2
    await_disk_hits(proxy, origin)


def test_hung(start_proxy, origin):
    proxy = start_proxy(memory=0, workers=1)
    url = fetch_new(proxy, origin)
    proxy.restart()
    assert proxy.get(url).hit
    [disker] = proxy.children("disker")
    os.kill(disker, signal.SIGSTOP)
    try:
        assert proxy.get(url).body == BODY
        wait_until(lambda: "has not answered" in proxy.cache_log())
        await_health(proxy, origin, False)
    finally:
        os.kill(disker, signal.SIGCONT)
    await_disk_hits(proxy, origin)
    assert proxy.cache_log().count("has not answered") == 1 and status(proxy)["stores"][0]["errors"] > 0


def test_absent_faster_tier_is_a_warning_and_joins_later(new_proxy, origin, folder):
    (folder / "fast").write_text("not a folder")
    proxy = new_proxy("cache_dir rock {folder}/slow 64 tier=2", f"cache_dir rock {folder}/fast/cache 16 tier=1",
                      disk=0, memory=0).start()
    assert "serves without it" in proxy.stderr()
    await_disk_hits(proxy, origin)
    (folder / "fast").unlink()
    wait_until(lambda: proxy.cache_log().count("loaded in") == 2, "the faster tier")
