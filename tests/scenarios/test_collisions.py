"""Keys are hashes, and anyone can make two names that have the same one. Neither gets the other's bytes."""
from rig.farm import ONLY_PARENTS, parent_line
from rig.objects import Node

# Past 240 bytes XXH3 adds up products of the input's words, so two changes can be chosen to cancel out.
URLS = [f"http://site.test/{'a' * 71}t{middle}aaa{'a' * 56}9BWR{end}{'a' * 99}"
        for middle, end in [("aaaa", "i"), ("aaai", "a")]]
KEYS = [f"{'a' * 192}{first}aaaB{'a' * 123}{second}aaa9-t_{'a' * 64}" for first, second in ["ai", "ia"]]


def test_urls_with_one_key_take_turns(start_proxy, origin):
    origin.handle("*", lambda request, wire: origin.answer(request, wire, request.target.encode()))
    proxy, (one, other) = start_proxy(parent_line(origin), ONLY_PARENTS), URLS
    asked = [one, one, other, other, one]
    responses = [proxy.get(url) for url in asked]
    assert [response.body.decode() for response in responses] == asked
    assert [response.hit for response in responses] == [False, True, False, True, False]


def test_objects_with_one_key_take_turns(start_proxy):
    node = Node(start_proxy)
    for stored, other in KEYS, reversed(KEYS):
        node.put(stored, stored.encode())
        assert (node.get(stored).body.decode(), node.get(other).status) == (stored, 404)
