"""Every later release must open the stores that earlier ones wrote, and find all that is in them."""
import hashlib
import json
import lzma

import pytest

from rig.monitoring import control, control_json, status
from rig.proxy import ROOT, free_port
from rig.store_image import PART, SITE, SIZES, ask_object_port, body_of, configure
from rig.waiting import wait_until

IMAGE = ROOT / "tests/data/store-1.db.xz"
# Each entry's kind, URL, size and stored bytes. There was also a response that has been purged.
ENTRIES = sorted([
    *(("response", f"{SITE}/{name}", SIZES[name], SIZES[name]) for name in ("plain", "sliced", "refreshed")),
    ("response", f"{SITE}/partial", SIZES["partial"], PART.stop - PART.start),
    ("vary", f"{SITE}/varying", 0, 0),
    *(("variant", f"{SITE}/varying", SIZES[tide], SIZES[tide]) for tide in ("low", "high")),
    ("object", "/objects/charts/bay", SIZES["object"], SIZES["object"])])
SLICES = 17


def check_file(proxy):
    listed = map(json.loads, control(proxy, "db", "list", "--json").stdout.splitlines())
    assert sorted((each["kind"], each["url"], each["body_bytes"], each["stored_bytes"]) for each in listed) == ENTRIES
    report = control_json(proxy, "db", "verify")
    assert (report["intact"], report["records_checked"]) == (True, len(ENTRIES) + SLICES)


def check_contents(proxy, object_port):
    def stored(path, fields=None):
        return proxy.get(f"{SITE}/{path}", {"Cache-Control": "only-if-cached, max-stale", **(fields or {})})

    def check(response, expected_status, body, fields):
        fields = {"Date": "Mon, 01 Jan 2001 00:00:00 GMT", "Cache-Control": "max-age=600", "ETag": '"one"', **fields}
        assert (response.status, response.body) == (expected_status, body)
        assert {name: response[name] for name in fields} == fields and response.hit

    wait_until(lambda: status(proxy)["stores"][0]["health"] == "healthy", "the map")
    for name in "plain", "sliced", "refreshed":
        check(stored(name), 200, body_of(name), {"X-Revision": "2" if name == "refreshed" else None})
    for tide in "low", "high":
        check(stored("varying", {"X-Tide": tide}), 200, body_of(tide), {"ETag": f'"{tide}"', "Vary": "X-Tide"})
    part = f"{PART.start}-{PART.stop - 1}"
    check(stored("partial", {"Range": f"bytes={part}"}), 206, body_of("partial")[PART],
          {"Content-Range": f"bytes {part}/{SIZES['partial']}"})
    assert [stored("partial", {"Range": f"bytes={at}-{at}"}).status for at in (PART.start - 1, PART.stop)] == [504] * 2
    assert [stored(path).status for path in ("purged", "partial", "varying")] == [504] * 3
    response = ask_object_port(object_port, "GET")
    assert (response["Rockpool-Meta"], response.body) == ('{"tide": "low"}', body_of("object"))
    assert (response.status, response["Rockpool-Chunk-Size"]) == (200, "65536")
    assert status(proxy)["stores"][0]["errors"] == 0


def test_the_image_is_the_one_that_was_released():
    assert hashlib.sha256(IMAGE.read_bytes()).hexdigest() == \
        "b33b9a2167be6f1098cc556ea655b5a6f06d77752a46818706878a3ba934d119"


@pytest.mark.parametrize("has_saved_map", [True, False])
def test_store_of_format_1_is_served(new_proxy, has_saved_map):
    proxy, object_port = new_proxy(), free_port()
    configure(proxy, object_port)
    image = bytearray(lzma.decompress(IMAGE.read_bytes()))
    assert body_of("purged") in image  # so only its release keeps it from being served
    if not has_saved_map:
        first_segment = int.from_bytes(image[40:48], "little")
        image[8192:first_segment] = bytes(first_segment - 8192)
    (proxy.folder / "store").mkdir()
    (proxy.folder / "store/rockpool.db").write_bytes(image)
    assert json.loads(control(proxy, "db", "inspect", "--json").stdout)["saved_map"] == has_saved_map
    if has_saved_map:  # else verify reports the missing map
        check_file(proxy)
    for end in proxy.kill, proxy.stop, proxy.stop:
        check_contents(proxy.start(), object_port)
        end()
    check_file(proxy)
