"""What the origin or the client says of a version decides whether the stored one may be used."""
import pytest

from rig.crowd import Gate
from rig.origin import CLOSE, FRESH
from rig.wire import Cut, noise

ONE, TWO = {**FRESH, "ETag": '"one"'}, {**FRESH, "ETag": '"two"'}


def test_304_for_another_version_renews_nothing(proxy, origin):
    url = origin.serve("/", b"old", {**ONE, "Age": 700})
    proxy.get(url)
    origin.handle("/", lambda request, wire: wire.respond(304, TWO) if request["If-None-Match"]
                  else wire.respond(200, TWO, b"new"))
    assert [proxy.get(url).body for _ in range(2)] == [b"new"] * 2


def test_answer_to_head_that_shows_a_change_ends_the_entry(proxy, origin):
    url = origin.serve("/", b"old", ONE)
    proxy.get(url)
    origin.serve("/", b"new", TWO)
    assert proxy.get(url).body == b"old"
    assert proxy.get(url, {"Cache-Control": "max-age=0"}, method="HEAD")["ETag"] == '"two"'
    assert proxy.get(url).body == b"new"


def test_if_match_gets_no_other_version(proxy, origin):
    url = origin.serve("/", b"old", ONE)
    proxy.get(url)
    origin.serve("/", b"new", TWO)
    assert [proxy.get(url, {"If-Match": tag}).body for tag in ('"one"', '"two"')] == [b"old", b"new"]


@pytest.mark.parametrize("fields, later_fields, change",
                         [(FRESH, FRESH, None), (FRESH, FRESH, "all"), (ONE, TWO, "end")])
def test_follower_goes_on_only_from_a_copy_that_starts_alike_under_the_same_head(proxy, origin, fields, later_fields,
                                                                                 change):
    body, gate = noise(400_000), Gate()
    later_body = {"all": noise(len(body), 1), "end": body[:-5] + b"other"}.get(change, body)

    def breaks(request, wire):
        origin.serve("/", later_body, later_fields)
        wire.send_head(200, {**fields, "Content-Length": len(body)}, then=body[:200_000])
        gate.wait()
        return CLOSE
    url = origin.handle("/", breaks)
    with proxy.connect() as leader, proxy.connect() as follower:
        for wire in leader, follower:
            wire.send_request(url)
            assert (wire.read_head().status, wire.read(200_000)) == (200, body[:200_000])
        gate.open()
        if change:
            with pytest.raises(Cut):
                follower.read(200_000)
        else:
            assert follower.read(200_000) == body[200_000:]
    assert len(origin.log) == (9 if "ETag" in fields else 2)  # a tag is asked for eight times
