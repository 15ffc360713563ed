"""Crashes, damage and PURGE."""
import pytest

from rig.origin import FRESH
from rig.waiting import wait_until
from rig.wire import Cut, noise

PURGING = "acl purge method PURGE"


def store_path(proxy):
    return proxy.folder / "store/rockpool.db"


def test_object_is_written_unprompted_and_outlasts_a_crash(proxy, origin):
    url = origin.serve("/", noise(100))
    proxy.get(url)
    wait_until(lambda: noise(100) in store_path(proxy).read_bytes())
    proxy.kill()
    assert proxy.start().get(url).hit


def test_purge_needs_its_acl(proxy, origin):
    url = origin.serve("/")
    proxy.get(url)
    assert proxy.get(url, method="PURGE").status == 403 and proxy.get(url).hit


def test_answered_purge_outlasts_a_crash_with_all_variants(start_proxy, origin):
    proxy = start_proxy(PURGING)
    plain, varying = origin.serve("/plain", noise(500_000)), origin.serve("/varying", b"", {**FRESH, "Vary": "X-Tide"})
    requests = [(plain, {}), (varying, {"X-Tide": "low"}), (varying, {"X-Tide": "high"})]
    for request in requests:
        proxy.get(*request)
    proxy.restart()
    assert [proxy.get(url, method="PURGE").status for url in (plain, varying, plain)] == [200, 200, 404]
    proxy.kill()
    proxy.start()
    assert not any(proxy.get(*request).hit for request in requests)


def damage(proxy, piece):
    proxy.stop()
    with open(store_path(proxy), "r+b") as store:
        store.seek(store.read().index(piece))
        store.write(bytes([piece[0] ^ 1]))
    proxy.start()


@pytest.mark.parametrize("size, offset", [(1000, 0), (3_000_000, 0), (3_000_000, 2_000_000)])
@pytest.mark.parametrize("validator", [{"ETag": '"one"'}, {}], ids=["validator", "none"])
def test_damaged_record_costs_that_object_and_no_wrong_byte(proxy, origin, size, offset, validator):
    body = noise(size)
    url, other = origin.serve("/", body, {**FRESH, **validator}), origin.serve("/other", noise(5000))
    proxy.get(url)
    proxy.get(other)
    damage(proxy, body[offset:offset + 32])
    if offset and not validator:
        with pytest.raises(Cut):
            proxy.get(url)
    assert proxy.get(url).body == body and proxy.get(url).hit and proxy.get(other).hit
    assert len(origin.requests("/")) == 2
    if validator and size > 1000:
        assert origin.body_bytes_sent == size + 5000 + 131_072
