"""rockpoolctl object, with one node and with a cluster."""
import collections
import contextlib
import hashlib
import json
import os
import re
import select
import signal
import socket
import subprocess
import threading
import time

import pytest

from rig.farm import pump
from rig.objects import Node, make_certificate
from rig.proxy import ROCKPOOLCTL, ROOT, free_port
from rig.waiting import PATIENCE_SECONDS, wait_until
from rig.wire import noise

MB = 1024 * 1024
ABSENT = 3


def run(*words, feed=b"", status=0, **variables):
    result = subprocess.run([ROCKPOOLCTL, "object", *map(str, words)], input=feed, capture_output=True,
                            timeout=PATIENCE_SECONDS, env={**os.environ, **variables})
    assert result.returncode == status and b"Sanitizer" not in result.stderr, result.stderr
    return result.stderr.decode() if status else result.stdout


def score(name, key, weight=1):
    """From the text of docs/objects.md."""
    return max(hashlib.sha256(f"{name}\n{draw}\n{key}".encode()).hexdigest()[:16] for draw in range(weight))


def owner(weights, key):
    return max(weights, key=lambda name: score(name, key, weights[name]))


@pytest.fixture
def node(start_proxy):
    return Node(start_proxy, disk=256)


def test_files_and_pipes_go_there_and_back(node, folder):
    body, here, key = noise(5 * MB + 1), ["-f", node.proxy.config], "a b/café?#%"
    (folder / "in").write_bytes(body)
    for options in [], ["--parallel", 7], ["--parallel=64", "--chunk-size=4K"]:
        run("put", key, *here, feed=b"old")
        run("put", key, folder / "in", "--meta", '{"n":\n1}', *options, *here)
        assert node.get("a%20b/caf%C3%A9%3F%23%25").body == body
    facts = json.loads(run("stat", key, "--json", *here))
    assert (facts["size"], facts["chunk_size"], facts["meta"]) == (len(body), 4096, {"n": 1})
    for options, part in ([], body), (["--parallel", 5], body), (["--parallel", 3, "--range", "7-"], body[7:]):
        run("get", key, folder / "out", *options, *here)
        assert (folder / "out").read_bytes() == part
    assert run("get", key, "--range=-10", *here) == body[-10:]
    for piped in body, b"":
        run("put", key, "-", *here, feed=piped)
        assert run("get", key, *here) == piped
    run("delete", key, *here)
    assert "not stored" in run("get", key, folder / "out", *here, status=ABSENT)
    assert (folder / "out").read_bytes() == body[7:] and not list(folder.glob("*.part"))


def test_a_file_behind_a_link_is_replaced_only_on_success(node, folder):
    file, link, there = folder / "file", folder / "link", ["--node", node.address]
    file.write_bytes(b"kept")
    link.symlink_to("file")
    run("get", "a", link, *there, status=ABSENT)
    assert file.read_bytes() == b"kept"
    node.put("a", b"new")
    run("get", "a", link, *there)
    assert (file.read_bytes(), link.is_symlink(), run("get", "a", "/dev/stdout", *there)) == (b"new", True, b"new")


def test_two_parallel_puts_of_one_key_are_never_mixed(node, folder):
    bodies = {"one": noise(MB, 1), "two": noise(MB, 2)}
    for name, body in bodies.items():
        (folder / name).write_bytes(body)
    for _ in range(10):
        puts = [subprocess.Popen([ROCKPOOLCTL, "object", "put", "a", folder / name, "--parallel=8", "--node",
                                  node.address, "--meta", json.dumps(name)]) for name in bodies]
        succeeded = [name for name, put in zip(bodies, puts) if put.wait(PATIENCE_SECONDS) == 0]
        got = node.get("a")
        assert got.status == 200
        winner = json.loads(got["Rockpool-Meta"])
        assert winner in succeeded and got.body == bodies[winner]


@contextlib.contextmanager
def overtaken(node, at, interfere):
    """Yields options that lead to the node, and calls interfere() before the connection with that number does.

    rockpoolctl opens one for each step of its work."""
    def relay():
        for number in range(1, at + 1):
            client = listener.accept()[0]
            if number == at:
                interfere()
            with client, socket.create_connection(("127.0.0.1", node.port)) as server:
                threading.Thread(target=pump, args=[server, client], daemon=True).start()
                pump(client, server)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield "--node", f"127.0.0.1:{listener.getsockname()[1]}"


def test_a_parallel_put_adds_nothing_to_the_object_of_a_later_writer(node, folder):
    def start_another():
        node.delete("a")
        node.put_range("a", noise(MB, 2), 0, 1)
    (folder / "in").write_bytes(noise(MB))
    with overtaken(node, 3, start_another) as there:
        assert "409" in run("put", "a", folder / "in", "--parallel=4", *there, status=1)
    assert node.head("a")["Rockpool-Stored"] == ""


def test_a_parallel_get_of_an_object_that_is_replaced_leaves_no_file(node, folder):
    node.put("a", noise(MB))
    with overtaken(node, 2, lambda: node.put("a", noise(2 * MB))) as there:
        assert "was replaced" in run("get", "a", folder / "out", "--parallel=4", *there, status=1)
    assert not list(folder.glob("out*"))


def test_parts_are_put_from_a_file_or_a_pipe(node, folder):
    body, there = noise(3 * MB), ["--node", node.address]
    (folder / "in").write_bytes(body)
    assert run("put", "a", folder / "in", "--range", f"{MB}-{2 * MB}", *there) == b"stored: %d-%d\n" % (MB, 2 * MB - 1)
    run("get", "a", *there, status=ABSENT)
    run("put", "a", "--range", f"0-{MB - 1}/{3 * MB}", *there, feed=body[:MB])
    assert run("get", "a", "--range", f"0-{2 * MB - 1}", *there) == body[:2 * MB]
    assert "409" in run("put", "a", "--range", "0-0/1", *there, feed=b"x", status=1)


def test_a_long_transfer_shows_its_progress(node):
    command = [ROCKPOOLCTL, "object", "put", "a", "--node", node.address, "--range", f"0-{4 * MB - 1}/{4 * MB}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as put:
        sent = 0
        while not select.select([put.stderr], [], [], 0.05)[0]:
            sent += put.stdin.write(bytes(16384))
        assert re.match(rb"Sending \[#* +\] +\d+%", put.stderr.readline())
        put.stdin.write(bytes(4 * MB - sent))
    assert (put.returncode, node.get("a").body) == (0, bytes(4 * MB))


def test_an_interrupted_get_leaves_no_file(folder):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        get = subprocess.Popen([ROCKPOOLCTL, "object", "get", "a", folder / "out", "--node",
                                f"127.0.0.1:{silent.getsockname()[1]}"])
        wait_until(lambda: select.select([silent], [], [], 0)[0] and list(folder.iterdir()))
        get.terminate()
        assert (get.wait(PATIENCE_SECONDS), list(folder.iterdir())) == (-signal.SIGTERM, [])


def test_mistakes_are_named(node, folder):
    there = ["--node", node.address]
    (folder / "cluster").write_text("a:1\nb:1 ring=3\n")
    assert "cluster:2: ring=" in run("stat", "a", "--cluster", folder / "cluster", status=1)
    assert "refused" in run("stat", "a", "--node", f"127.0.0.1:{free_port()}", status=1)
    assert "No such file" in run("put", "a", folder / "absent", *there, status=1)
    assert "507" in run("put", "a", "--range", f"0-0/{2**40}", *there, feed=b"x", status=1)
    for words in ["put", "a", "--meta={"], ["put", "a", "--chunk-size=5K"], ["get", "a", "--range=9-1"], ["get"], []:
        run(*words, *(there if words else []), status=2)


def test_a_node_with_tls_is_verified(start_proxy, folder):
    certificate, options = make_certificate(folder)
    there = ["--node", f"https://{Node(start_proxy, options=options).address}"]
    assert "self-signed" in run("put", "a", *there, status=1)
    run("put", "a", *there, "--cacert", certificate, feed=noise(3 * MB))
    assert run("get", "a", *there, "--cacert", certificate) == noise(3 * MB)


def test_cacert_takes_the_place_of_the_systems_authorities(start_proxy, folder):
    (trusted := folder / "trusted").mkdir()
    certificate, options = make_certificate(trusted)
    subprocess.run(["openssl", "rehash", trusted], check=True, capture_output=True)
    there = ["--node", f"https://{Node(start_proxy, options=options).address}"]
    subprocess.run([ROCKPOOLCTL, "ca", "create", folder], check=True, capture_output=True)
    stranger = folder / "rockpool-ca.crt"
    for system in {"SSL_CERT_FILE": certificate}, {"SSL_CERT_DIR": trusted}:
        run("put", "a", *there, **system)
        assert "self-signed" in run("put", "a", *there, "--cacert", stranger, status=1, **system)
    assert "--cacert cannot be read" in run("put", "a", *there, "--cacert", folder / "absent", status=1)


def test_a_certificate_for_another_name_is_refused(start_proxy, folder):
    certificate, options = make_certificate(folder)
    address = f"127.0.0.2:{free_port()}"
    start_proxy(f"object_port {address} {options}")
    assert "match" in run("put", "a", "--node", f"https://{address}", "--cacert", certificate, status=1)


def test_proxy_variables_are_ignored(node):
    nowhere = f"http://127.0.0.1:{free_port()}"
    run("put", "a", "--node", node.address, feed=b"direct", http_proxy=nowhere, all_proxy=nowhere, no_proxy="")
    assert node.get("a").body == b"direct"


def test_dots_and_slashes_in_a_key_are_kept(node):
    keys = "b", "a/../b", "./b", "/b", "b/.", ".."
    for key in keys:
        run("put", key, "--node", node.address, feed=key.encode())
    assert [node.get(key.replace(".", "%2E").replace("/", "%2F")).body.decode() for key in keys] == list(keys)


def test_the_longest_key_and_metadata_fit_in_one_request(node):
    key, meta, there = "é" * 2048, "m" * 16382, ["--node", node.address]
    run("put", key, "--meta", json.dumps(meta), *there, feed=b"x")
    assert json.loads(run("stat", key, "--json", *there))["meta"] == meta


def test_parallel_ranges_share_a_connection(node, folder):
    node.put("a", noise(8 * MB))
    with overtaken(node, 2, lambda: None) as there:
        run("get", "a", folder / "out", "--parallel=64", *there)
    assert (folder / "out").read_bytes() == noise(8 * MB)


def test_a_get_that_breaks_off_fails(node):
    node.put("a", bytes(60 * MB))
    with subprocess.Popen([ROCKPOOLCTL, "object", "get", "a", "--node", node.address], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, bufsize=0) as get:
        get.stdout.read(1)
        node.proxy.kill()
        body, complaint = get.communicate(timeout=PATIENCE_SECONDS)
    assert get.returncode == 1 and len(body) < 59 * MB and node.address.encode() in complaint


def test_a_put_that_is_held_up_does_not_spin(folder):
    (folder / "in").write_bytes(bytes(MB))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        put = subprocess.Popen([ROCKPOOLCTL, "object", "put", "a", folder / "in", "--node",
                                f"127.0.0.1:{listener.getsockname()[1]}"])
        with listener.accept()[0]:  # and never widens the first window
            time.sleep(1)
            put.kill()
            _, status, usage = os.wait4(put.pid, 0)
    assert os.WIFSIGNALED(status) and usage.ru_utime + usage.ru_stime < 0.3


def test_an_output_that_fails_is_named(node):
    node.put("a", noise(MB))
    assert "No space left" in run("get", "a", "/dev/full", "--node", node.address, status=1)


def test_the_documented_vectors_hold(folder):
    rows = re.findall(r"^\| `(.+?)` \| (\w{16}) \| (\w{16}) \| (\w{16}) \| (\S+) \|$",
                      (ROOT / "docs/objects.md").read_text(), re.M)
    weights = {"a": 1, "b": 3, "c.example:3130": 1}
    text = "# nodes\r\na.example:3130\tNAME=a\r\n\r\nb.example:3130 name=b weight=3 # big\r\nHTTP://C.example:3130/"
    (folder / "cluster").write_text(text, encoding="utf-16")
    assert {row[-1] for row in rows} == set(weights)
    for key, *scores, expected in rows:
        assert scores == [score(name, key, weight) for name, weight in weights.items()]
        assert expected == owner(weights, key)
    for key in [row[0] for row in rows] + [f"key{number}" for number in range(20)]:
        found = json.loads(run("owner", key, "--json", "--cluster", folder / "cluster"))
        assert found == {"owner": owner(weights, key)}


def test_a_cluster_grows_without_losing_or_reviving_objects(start_proxy, folder):
    nodes = {name: Node(start_proxy, workers=1) for name in "abc"}
    for file, rings in ("two", {"a": "1", "b": "1"}), ("joint", {"a": "1,2", "b": "1,2", "c": "2"}):
        (folder / file).write_text("".join(f"{nodes[name].address} name={name} ring={rings[name]}\n" for name in rings))
    joint, keys = ["--cluster", folder / "joint"], collections.defaultdict(list)
    for key in map(str, range(12)):
        keys[owner(dict.fromkeys("abc", 1), key)].append(key)
        run("put", key, "--cluster", folder / "two", feed=key.encode())
        assert run("get", key, *joint) == key.encode()

    def holders(key):
        return [name for name, node in nodes.items() if node.head(key).status == 200]
    replaced, deleted = keys["c"][:2]
    assert holders(replaced) == [owner(dict.fromkeys("ab", 1), replaced)]
    run("put", replaced, *joint, feed=b"new")
    assert (holders(replaced), run("get", replaced, *joint)) == (["c"], b"new")
    nodes["c"].put(deleted, b"copy")
    run("delete", deleted, *joint)
    assert holders(deleted) == []
    run("stat", deleted, *joint, status=ABSENT)
