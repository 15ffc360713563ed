"""What a release has offered stays: the programs have exactly the names in tests/data/interface.txt."""
import hashlib
import json
import re

import pytest

from rig import interface
from rig.crowd import Gate, answers, ask_together
from rig.farm import ONLY_PARENTS, parent_line
from rig.monitoring import control, control_json, page, status
from rig.objects import Node
from rig.origin import FRESH
from rig.proxy import ROOT
from rig.waiting import wait_until

# The number of lines in each released section, and their SHA-256. A release adds a row; no row ever changes.
SEALS = {
    "0.1.0": (1450, "b77602937c732d3962c5de40425addd9c95a411a4f615dac5e585dbbc02129e7"),
}
STANDINGS = "implemented", "no-effect", "refused"


def read_sections():
    sections = {}
    for line in (ROOT / "tests/data/interface.txt").read_text().splitlines():
        if heading := re.fullmatch(r"\[(.*)\]", line):
            lines = sections.setdefault(heading[1], [])
        elif line and not line.startswith("#"):
            lines.append(line)
    return sections


def name_in(line):
    return line.rpartition(" ")[0] if line.endswith(STANDINGS) else line


SECTIONS = read_sections()
LINES = [line for lines in SECTIONS.values() for line in lines]
LISTED = {name_in(line): line for line in LINES}
CHECKED_KINDS = set()


def holds(*kinds):
    """Marks a test as the one that finds the names of these kinds. It passes them to the fixture compare."""
    def mark(test):
        test.kinds = kinds
        return test
    CHECKED_KINDS.update(kinds)
    return mark


@pytest.fixture
def compare(request):
    def check(found):
        listed = {line for line in LISTED.values() if line.split()[0] in request.function.kinds}
        gone, new = ("".join(f"\n{line}" for line in sorted(lines)) for lines in (listed - found, found - listed))
        if gone or new:
            pytest.fail((gone and f"Users rely on these, but they are gone or changed:{gone}\n") +
                        (new and f"Add these under [unreleased] in tests/data/interface.txt:{new}\n"), pytrace=False)
    return check


def test_the_list_only_grows():
    seals = {release: (len(lines), hashlib.sha256("\n".join(lines).encode()).hexdigest())
             for release, lines in SECTIONS.items() if release != "unreleased"}
    assert seals == SEALS, "the section of a release must stay as it is; new lines go under [unreleased]"
    assert list(SECTIONS) == [*SEALS, "unreleased"]
    seen = set()
    for line in LINES:
        assert name_in(line) not in seen or line.endswith(" implemented"), "a name may only become implemented"
        seen.add(name_in(line))
    assert {line.split()[0] for line in LINES} == CHECKED_KINDS


@holds("directive", "option", "value", "acl-type", "built-in-acl")
def test_configuration(compare, folder, ours):
    compare(interface.configuration_names(LISTED, folder, f"tls-cert={ours.certificate} tls-key={ours.key}"))


@holds("rockpool", "rockpoolctl")
def test_command_lines(compare):
    compare(interface.rockpool_names(LISTED) | interface.rockpoolctl_names(LISTED))


@holds("log-code", "log-format", "result-code", "hierarchy-code", "error-page", "miss-reason")
def test_codes(compare, new_proxy):
    compare(interface.table_names())
    codes = " ".join(name.split()[1] for name in LISTED if name.startswith("log-code "))
    assert new_proxy(f"logformat all {codes}").command("-k", "parse").returncode == 0


@holds("page")
def test_pages(compare, start_bumping):
    proxy = start_bumping(workers=1)
    paths = {name.split()[1] for name in LISTED if name.startswith("page ")}
    paths |= set(interface.in_source("src/admin/admin.c", r'\{ "(/[^"]*)"'))
    paths |= {f"/squid-internal-mgr/{name}" for name in interface.in_source("src/admin/manager.c", r'\{ "(\w+)"')}
    compare({f"page {path} {answer['Content-Type'].partition(';')[0]}"
             for path in paths if (answer := page(proxy, path)).status == 200})


@holds("metric")
def test_metrics(compare, proxy, origin):
    proxy.get(origin.serve("/"))
    status(proxy, 1)
    found = set()
    for line in page(proxy, "/metrics").body.decode().splitlines():
        if line.startswith("# TYPE "):
            kind = line.split()[-1]
        elif not line.startswith("#"):
            series = re.sub(r'(?<!result)="[^"]*"', "", line.rpartition(" ")[0])  # other labels' values vary
            found.add(f"metric {series} {kind}")
    compare(found)


@holds("json")
def test_json_fields(compare, start_proxy, origin):
    node = Node(start_proxy, "access_log {folder}/json.log json")
    proxy, url = node.proxy, origin.serve("/", b"tide")
    proxy.get(url)
    proxy.get(origin.serve("/varies", b"", {**FRESH, "Vary": "X-Tide"}))
    node.put("a", b"tide", {"Rockpool-Meta": "1"})
    reports = {
        "status.json": wait_until(lambda: (report := status(proxy, 2))["history"] and report),
        "access_log": json.loads(wait_until((proxy.folder / "json.log").read_text).partition("\n")[0]),
        "explain": {**control_json(proxy, "explain", url),
                    **control_json(proxy, "explain", origin.serve("/mine", b"", {"Cache-Control": "private"}))},
        "purge": control_json(proxy, "purge", url),
        **{f"object-{verb}": control_json(proxy, "object", verb, "a") for verb in ("stat", "owner")}}
    assert {*control_json(proxy, "status"), "history"} == set(reports["status.json"])
    proxy.stop()
    reports |= {f"db-{verb}": control_json(proxy, "db", verb) for verb in ("inspect", "verify")}
    reports["db-list"] = {name: value for line in control(proxy, "db", "list", "--json").stdout.splitlines()
                          for name, value in json.loads(line).items()}
    compare({f"json {name} {path}" for name, report in reports.items() for path in interface.json_paths(report)})


def own_fields(kind, *messages):
    framing = {"Connection", "Content-Length", "Content-Type", "Date", "Host"}
    return {f"{kind} {name}" for message in messages for name, _ in message.fields if name not in framing}


@holds("request-field", "response-field", "cache-status")
def test_fields_of_the_proxy(compare, start_proxy, origin):
    proxy = start_proxy(*(parent_line(origin, f"carp name=ring{ring} ring={ring}") for ring in (1, 2)), ONLY_PARENTS,
                        "acl denied method DELETE", "http_access deny denied", workers=1, disk=0)
    url, gate, fields = "http://site.test/", Gate(), {**FRESH, "ETag": '"1"'}
    origin.handle(url, gate.before(lambda *asked: origin.answer(*asked, b"tide", fields)))
    wires = ask_together(proxy, url, [{}] * 2)
    gate.open()
    responses = [*answers(wires), proxy.get(url), proxy.get(url + "absent"), proxy.get(url, method="DELETE")]
    origin.serve(url + "stale", b"tide", {**fields, "Age": 700})
    responses += [proxy.get(url + "stale") for _ in range(2)]
    compare(own_fields("request-field", origin.log[0]) |
            own_fields("response-field", *responses) - {f"response-field {name}" for name in fields} |
            {f"cache-status {name}" for response in responses for name in response.cache_status})


@holds("object-route", "object-request-field", "object-response-field")
def test_object_api(compare, start_proxy):
    node, body = Node(start_proxy, workers=1), bytes(258 * 4096)
    parts = [node.put_range("a", body, start, start + 4096, 4096, {"Rockpool-Meta": "1"})
             for start in range(0, len(body), 8192)]
    found = own_fields("object-response-field", parts[-1], node.head("a"), node.get("a", "0-0"))
    names = {"Content-Range", *interface.in_source("src/objects/*.c", r"Rockpool(?:-\w+)+")}
    for name in names | {name.split()[1] for name in LISTED if name.startswith("object-request-field ")}:
        if node.put_range("a", body, 0, 4096, fields={name: "{"}).status != 200:
            found.add(f"object-request-field {name}")
    found |= {f"object-route {method} /objects/KEY"
              for method in ("PUT", "GET", "HEAD", "POST", "PATCH", "OPTIONS", "DELETE")
              if node.ask(method, "b", body=b"").status < 300}
    compare(found)
