"""Fills stores, and sees what they have kept."""
import hashlib

import pytest

from .monitoring import status
from .origin import FRESH
from .proxy import SANITIZED
from .waiting import wait_until

MB = 1 << 20
DISKS_ONLY = {"disk": 0, "memory": 0}
bulky = pytest.mark.skipif(SANITIZED, reason="it is about volume, which is slow under the sanitizers")


def cache_dir(name, options="", size=32):
    return f"cache_dir rock {{folder}}/{name} {size} {options}"


def body_of(path, size):
    return hashlib.shake_128(path.encode()).digest(size)


def serve_many(origin, group, count, size):
    """Returns the URLs, each of which has its own body."""
    origin.handle(f"/{group}", lambda request, wire: wire.respond(200, FRESH, body_of(request.target, size)))
    return [origin.url(f"/{group}?{number}") for number in range(count)]


def count_hits(proxy, urls):
    """Asks in pipelined batches, and checks each body."""
    hits = 0
    with proxy.connect() as wire:
        for start in range(0, len(urls), 50):
            for url in urls[start:start + 50]:
                wire.send_request(url)
            for url in urls[start:start + 50]:
                response = wire.read_message()
                assert response.body and response.body == body_of(url[url.rindex("/"):], len(response.body))
                hits += response.hit
    return hits


def settled_stores(proxy):
    def settled():
        stores = status(proxy)["stores"]
        return all(store["health"] == "healthy" and store["queue_depth"] == 0 for store in stores) and stores
    return wait_until(settled, "idle diskers")


def fill(proxy, urls, at_once):
    """Lets the diskers catch up, since what comes faster than they write is not stored."""
    for start in range(0, len(urls), at_once):
        assert count_hits(proxy, urls[start:start + at_once]) == 0
        settled_stores(proxy)
