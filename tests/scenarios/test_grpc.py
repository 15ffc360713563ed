"""A real gRPC client and server, with a bumping proxy between them."""
import concurrent.futures
import os
import queue
import threading
import time

import grpc
import pytest

from rig.bumping import PEEK
from rig.proxy import free_port
from rig.waiting import PATIENCE_SECONDS
from rig.wire import noise

CONVERSATION_SECONDS = int(os.environ.get("ROCKPOOL_CONVERSATION_SECONDS", 3))


class Service(grpc.GenericRpcHandler):
    def __init__(self):
        self.was_cancelled, self.peers = threading.Event(), set()

    def service(self, call):
        name = call.method.rpartition("/")[2]
        kind = grpc.stream_stream_rpc_method_handler if name == "converse" else grpc.unary_unary_rpc_method_handler
        return kind(getattr(self, name))

    def echo(self, message, context):
        self.peers.add(context.peer())
        asked = dict(context.invocation_metadata())
        context.send_initial_metadata([("via-seen", asked["via"])])
        context.set_trailing_metadata([("key-bin", asked.get("key-bin", b""))])
        return message

    def refuse(self, message, context):
        context.abort(grpc.StatusCode.NOT_FOUND, "no tide at 100%")

    def converse(self, messages, context):
        context.add_callback(self.was_cancelled.set)
        for message in messages:
            yield message.upper()
        context.set_trailing_metadata([("ending", "clean")])


@pytest.fixture
def service(public):
    identity, made = public.issue("site.test").read_bytes(), Service()
    server = grpc.server(concurrent.futures.ThreadPoolExecutor(8), [made])
    made.port = server.add_secure_port(f"127.0.0.1:{free_port()}", grpc.ssl_server_credentials([(identity, identity)]))
    server.start()
    yield made
    server.stop(0).wait()


@pytest.fixture
def channel(start_bumping, ours, service):
    proxy = start_bumping(*PEEK, "ssl_bump bump all", "read_timeout 2 seconds", "request_timeout 2 seconds",
                          "server_idle_pconn_timeout 1 second", "client_idle_pconn_timeout 2 seconds")
    with grpc.secure_channel(f"site.test:{service.port}", grpc.ssl_channel_credentials(ours.certificate.read_bytes()),
                             [("grpc.http_proxy", proxy.url)]) as opened:
        yield opened


def test_calls_carry_messages_metadata_and_trailers_on_one_connection(channel, service):
    echo = channel.unary_unary("/tide/echo")
    answer, call = echo.with_call(noise(3_000_000), PATIENCE_SECONDS, [("key-bin", b"\0\xff\n")])
    assert answer == noise(3_000_000) and "rockpool" in dict(call.initial_metadata())["via-seen"]
    assert dict(call.trailing_metadata())["key-bin"] == b"\0\xff\n"
    calls = [echo.future(b"%d" % number, PATIENCE_SECONDS) for number in range(100)]
    assert [call.result() for call in calls] == [b"%d" % number for number in range(100)]
    assert len(service.peers) == 1


def test_status_that_comes_without_a_message_passes(channel):
    with pytest.raises(grpc.RpcError) as refusal:
        channel.unary_unary("/tide/refuse")(b"", PATIENCE_SECONDS)
    assert (refusal.value.code(), refusal.value.details()) == (grpc.StatusCode.NOT_FOUND, "no tide at 100%")


def test_stream_runs_both_ways_for_longer_than_any_timeout(channel):
    said = queue.Queue()
    call = channel.stream_stream("/tide/converse")(iter(said.get, None))
    end = time.monotonic() + CONVERSATION_SECONDS
    while time.monotonic() < end:
        for message in b"tide", b"pool" * 100_000:
            said.put(message)
            assert next(call) == message.upper()
    said.put(None)
    assert list(call) == [] and dict(call.trailing_metadata())["ending"] == "clean"


def test_cancelled_call_ends_at_the_server_and_others_go_on(channel, service):
    said = queue.Queue()
    call = channel.stream_stream("/tide/converse")(iter(said.get, None))
    said.put(b"tide")
    assert next(call) == b"TIDE"
    call.cancel()
    said.put(None)
    assert service.was_cancelled.wait(1.5)  # before read_timeout would end it
    assert channel.unary_unary("/tide/echo")(b"pool", PATIENCE_SECONDS) == b"pool"
