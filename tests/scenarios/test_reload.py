"""Changing the configuration of a running proxy."""
import os
import socket

import pytest

from rig.crowd import Gate
from rig.operating import RELOADED, REFUSED, edit, reload, repeating, status
from rig.proxy import free_port
from rig.waiting import wait_until
from rig.wire import Wire, noise


def held_download(origin, gate, body):
    def handler(request, wire):
        wire.send_head(200, {"Content-Length": len(body)}, then=body[:10])
        gate.wait()
        wire.send(body[10:])
    return origin.handle("/held", handler)


def get_at(port, url):
    with Wire(socket.create_connection(("127.0.0.1", port))) as wire:
        return wire.request(url)


def test_twenty_reloads_drop_no_connection_request_or_object(proxy, origin):
    url, gate, body = origin.serve("/kept", b"kept"), Gate(), noise(500_000)
    proxy.get(url)

    def hit():
        assert proxy.get(url).body == b"kept"
    with proxy.connect() as download, proxy.connect() as tunnel, proxy.connect() as idle, repeating(hit):
        download.send_request(held_download(origin, gate, body))
        head = download.read_head()
        assert tunnel.request(origin.authority, method="CONNECT").status == 200
        idle.request(url)
        children = proxy.children()
        for number in range(20):
            if number == 7:
                edit(proxy, "http_access allow all", "http_access alow all")
                reload(proxy, REFUSED)
                edit(proxy, "alow", "allow")
            else:
                reload(proxy)
        gate.open()
        assert download.read_body(head).body == body
        assert tunnel.request(origin.serve("/inside", b"in").removeprefix(origin.url(""))).body == b"in"
        assert idle.request(url).hit
    assert len(origin.requests("/kept")) == 1 and proxy.children() == children
    assert f"{proxy.config}:" in proxy.cache_log() and "alow" in proxy.cache_log()
    assert (status(proxy)["reloads"], status(proxy)["failed_reloads"]) == (19, 1)


def test_new_rules_bind_open_connections_and_replaced_workers(proxy, origin):
    url = origin.serve("/")
    with proxy.connect() as wire:
        assert wire.request(url).status == 200
        edit(proxy, "allow all", "deny all")
        assert proxy.command("-k", "reconf").returncode == 0
        wait_until(lambda: RELOADED in proxy.cache_log())
        assert wire.request(url).status == 403
    edit(proxy, "deny all", "allow all")  # but it is not reloaded
    proxy.kill_children("worker")
    assert proxy.get(url).status == 403


def test_ports_come_and_go_and_one_that_is_taken_changes_nothing(proxy, origin):
    url, added = origin.serve("/"), free_port()
    edit(proxy, "workers 2", f"workers 2\nhttp_port 127.0.0.1:{added}")
    reload(proxy)
    assert get_at(added, url).status == 200
    edit(proxy, f":{added}", f":{origin.port}\nhttp_access deny all")
    reload(proxy, REFUSED)
    assert get_at(added, url).status == 200 and f"cannot listen on {origin.authority}" in proxy.cache_log()
    edit(proxy, f"http_port 127.0.0.1:{origin.port}\nhttp_access deny all", "")
    edit(proxy, f"127.0.0.1:{proxy.port}", str(proxy.port))
    reload(proxy)
    assert proxy.get(url).hit
    with pytest.raises(ConnectionRefusedError):
        get_at(added, url)


def test_a_transaction_is_logged_where_its_configuration_said(proxy, origin):
    gate = Gate()
    with proxy.connect() as download:
        download.send_request(held_download(origin, gate, noise(100)))
        head = download.read_head()
        edit(proxy, "access.log", "new.log")
        reload(proxy)
        gate.open()
        download.read_body(head)
    proxy.get(origin.serve("/after"))
    assert [line.url for line in proxy.access_log(1)] == [origin.url("/held")]
    assert "/after" in wait_until((proxy.folder / "new.log").read_text)


def test_many_changes_of_log_leak_nothing(proxy, origin):
    counts = []
    for number in range(40):
        edit(proxy, f"{number - 1}.txt" if number else "access.log", f"{number}.txt")
        reload(proxy)
        counts.append([len(os.listdir(f"/proc/{pid}/fd")) for pid in [proxy.process.pid] + proxy.children()])
    proxy.get(origin.serve("/last"))
    assert "/last" in wait_until((proxy.folder / "39.txt").read_text) and counts[-1] == counts[-6]


def test_settings_that_need_a_restart_are_named_and_the_rest_applies(proxy, origin):
    proxy.configure(workers=5, disk=32, rules="http_access deny all")
    reload(proxy)
    assert "need a restart: workers, cache_dir\n" in proxy.cache_log()
    proxy.kill_children("")
    assert proxy.get(origin.serve("/")).status == 403 and len(proxy.children("worker")) == 2


def test_hosts_file_is_read_again(start_proxy, origin, folder):
    (folder / "hosts").write_text("127.0.0.1 old.test\n")
    proxy = start_proxy(f"hosts_file {folder}/hosts")
    (folder / "hosts").write_text("127.0.0.1 new.test\n")
    reload(proxy)
    assert proxy.get(origin.serve("/", b"found").replace("127.0.0.1", "new.test")).body == b"found"
