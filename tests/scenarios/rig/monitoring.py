"""Reads a proxy's own pages, and runs rockpoolctl on it."""
import json

from .proxy import ROCKPOOLCTL
from .waiting import wait_until


def page(proxy, path, fields=None, source="127.0.0.1", host=None, method="GET"):
    with proxy.connect(source) as wire:
        lines = "".join(f"{name}: {value}\r\n" for name, value in (fields or {}).items())
        wire.send(f"{method} {path} HTTP/1.1\r\nHost: {host or f'127.0.0.1:{proxy.port}'}\r\n{lines}\r\n")
        return wire.read_message()


def status(proxy, requests=0):
    """Waits until that many requests are counted, which happens just after they are answered."""
    def counted():
        report = json.loads(page(proxy, "/status.json").body)
        return report["requests"] >= requests and report
    return wait_until(counted, f"{requests} counted requests")


def control(proxy, *arguments):
    return proxy.command(*arguments, program=ROCKPOOLCTL)


def control_json(proxy, *arguments):
    result = control(proxy, *arguments, "--json")
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)
