"""Every later release must open the stores that earlier ones wrote."""
import json
import lzma

import pytest

from rig.monitoring import control, control_json, status
from rig.proxy import ROOT, free_port
from rig.store_image import PART, SITE, ask_object_port, body_of, configure
from rig.waiting import wait_until


def check_contents(proxy, object_port):
    def stored(path, fields=None):
        return proxy.get(f"{SITE}/{path}", {"Cache-Control": "only-if-cached, max-stale", **(fields or {})})

    wait_until(lambda: status(proxy)["stores"][0]["health"] == "healthy", "the map")
    for name in "plain", "sliced", "refreshed":
        response = stored(name)
        assert (response.status, response["ETag"], response.body) == (200, '"one"', body_of(name))
    assert stored("refreshed")["X-Revision"] == "2"
    for tide in "low", "high":
        assert stored("varying", {"X-Tide": tide}).body == body_of(tide)
    assert stored("partial", {"Range": f"bytes={PART.start}-{PART.stop - 1}"}).body == body_of("partial")[PART]
    assert [stored(path).status for path in ("purged", "partial", "varying")] == [504] * 3
    response = ask_object_port(object_port, "GET")
    assert (response["Rockpool-Meta"], response.body) == ('{"tide": "low"}', body_of("object"))


@pytest.mark.parametrize("has_saved_map", [True, False])
def test_store_of_format_1_is_served(new_proxy, has_saved_map):
    proxy, object_port = new_proxy(), free_port()
    configure(proxy, object_port)
    image = bytearray(lzma.decompress((ROOT / "tests/data/store-1.db.xz").read_bytes()))
    if not has_saved_map:
        first_segment = int.from_bytes(image[40:48], "little")
        image[8192:first_segment] = bytes(first_segment - 8192)
    (proxy.folder / "store").mkdir()
    (proxy.folder / "store/rockpool.db").write_bytes(image)
    assert json.loads(control(proxy, "db", "inspect", "--json").stdout)["saved_map"] == has_saved_map
    check_contents(proxy.start(), object_port)
    proxy.restart()
    check_contents(proxy, object_port)
    proxy.stop()
    assert control_json(proxy, "db", "verify")["intact"]
