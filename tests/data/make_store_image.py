#!/usr/bin/python3
"""Usage: tests/data/make_store_image.py IMAGE.xz

Has the built rockpool write the store that tests/scenarios/test_store_image.py reads; store-1.db.xz was made so.
A new format version gets a new image. Never remake an old one: it stands for the stores that users have.
"""
import lzma
import pathlib
import sys
import tempfile

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "scenarios"))

from rig.origin import Origin  # noqa: E402
from rig.proxy import Proxy, free_port  # noqa: E402
from rig.store_image import PART, SITE, SIZES, ask_object_port, body_of, configure  # noqa: E402

# Decades stale from the start, so the test that passes today does not depend on the date.
FIELDS = {"Date": "Mon, 01 Jan 2001 00:00:00 GMT", "Cache-Control": "max-age=600", "ETag": '"one"'}


def write_store(proxy, origin):
    def fetch(name, request_fields=None, fields=None, path=None):
        url = f"{SITE}/{path or name}"
        origin.serve(url, body_of(name), {**FIELDS, **(fields or {})})
        assert proxy.get(url, request_fields).status in (200, 206)

    object_port = free_port()
    configure(proxy, object_port, f"cache_peer 127.0.0.1 parent {origin.port} 0 no-query default").start()
    for name in "plain", "purged", "refreshed", "sliced":
        fetch(name)
    fetch("partial", {"Range": f"bytes={PART.start}-{PART.stop - 1}"})
    # What follows is in no saved map, and lies in a segment without a directory.
    proxy.restart()
    for tide in "low", "high":
        fetch(tide, {"X-Tide": tide}, {"Vary": "X-Tide", "ETag": f'"{tide}"'}, "varying")
    sent = origin.body_bytes_sent
    fetch("refreshed", fields={"X-Revision": "2"})
    assert origin.body_bytes_sent == sent
    meta = {"Rockpool-Meta": '{"tide": "low"}', "Content-Length": SIZES["object"]}
    assert ask_object_port(object_port, "PUT", meta, body_of("object")).status == 201
    assert proxy.get(f"{SITE}/purged", method="PURGE").status == 200
    proxy.kill()


def main(image):
    with tempfile.TemporaryDirectory() as folder:
        proxy = Proxy(pathlib.Path(folder) / "proxy")
        try:
            write_store(proxy, Origin())
        finally:
            proxy.finish()
        with open(image, "xb") as output:
            output.write(lzma.compress((proxy.folder / "store/rockpool.db").read_bytes()))


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
