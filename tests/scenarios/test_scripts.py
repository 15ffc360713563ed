"""The scripts that build and test, on other machines and with other outcomes than this one's; and the systemd unit."""
import os
import shutil
import subprocess

import pytest

from rig.operating import needs_mounts, with_mounts
from rig.proxy import ROCKPOOL, ROCKPOOLCTL, ROOT


def write_script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/bash\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def checkout(folder):
    """The scripts without the sources."""
    for name in "tools/run", "tools/build", "tools/test", "tools/packages.sh", ".ci/run":
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def run_on(checkout, system, version, script, **variables):
    """On a machine that has no packages, where apt-get only says what it is asked to install, and fails."""
    (checkout / "os-release").write_text(f"ID={system}\n")
    (checkout / "version").write_text(version)
    write_script(checkout / "bin/dpkg-query", "exit 1")
    write_script(checkout / "bin/apt-get", '[[ $1 == update ]] || { echo "apt-get $*" >&2; exit 1; }')
    return subprocess.run([checkout / script], capture_output=True, text=True,
                          env={**os.environ, "PATH": f"{checkout}/bin:{os.environ['PATH']}", **variables},
                          preexec_fn=with_mounts(f"mount --bind {checkout}/os-release /etc/os-release",
                                                 f"mount --bind {checkout}/version /etc/debian_version"))


needs_debian = pytest.mark.skipif(not os.path.exists("/etc/debian_version"), reason="needs Debian's files")


@needs_debian
@needs_mounts
@pytest.mark.parametrize("version, llhttp", [("12.11", "node-llhttp"), ("13.1", "libllhttp-dev")])
def test_run_installs_only_what_the_daemon_needs(checkout, version, llhttp):
    def asked_for(script):
        return set(run_on(checkout, "debian", version, script).stderr.partition("apt-get install")[2].split())
    watched = {"node-llhttp", "libllhttp-dev", "libssl-dev", "libcurl4-openssl-dev", "check", "scdoc", "chromium"}
    assert asked_for("tools/run") & watched == {llhttp, "libssl-dev"}
    assert asked_for("tools/test") & watched == {llhttp, "libssl-dev", "libcurl4-openssl-dev", "check", "scdoc",
                                                 "chromium"}


@needs_debian
@needs_mounts
def test_on_another_distribution_what_is_missing_is_named(checkout):
    (checkout / "libcares.pc").write_text("Name: c-ares\nDescription: present\nVersion: 1.34\n")
    result = run_on(checkout, "fedora", "", "tools/run", PKG_CONFIG_LIBDIR=str(checkout), PKG_CONFIG_PATH="")
    assert result.returncode == 1 and not (checkout / "build").exists()
    assert "the library libllhttp" in result.stderr and "the library libpcre2-8" in result.stderr
    assert not any(words in result.stderr for words in ("libcares", "meson", "apt-get", "scdoc", "libcurl"))


def test_only_rockpoolctl_is_linked_with_libcurl():
    def needs_libcurl(program):
        entries = subprocess.check_output(["readelf", "--dynamic", program], text=True).splitlines()
        return any("(NEEDED)" in entry and "libcurl" in entry for entry in entries)
    assert (needs_libcurl(ROCKPOOL), needs_libcurl(ROCKPOOLCTL)) == (False, True)


@pytest.mark.parametrize("statuses, scenario, counts", [
    ([0], "pass", "5 passed, 0 failed"),
    ([0, 77], "pytest.skip('not here')", "3 passed, 0 failed, 3 skipped"),
    ([0, 77, 77, 1], "assert case", "4 passed, 2 failed, 2 skipped"),
])
def test_the_closing_line_counts_every_outcome(checkout, statuses, scenario, counts):
    (checkout / "meson.build").write_text("project('sample')\n" + "".join(
        f"test('t{number}', find_program('sh'), args: ['-c', 'exit {status}'])\n"
        for number, status in enumerate(statuses)))
    write_script(checkout / "tools/packages.sh", "install_packages() { :; }")
    write_script(checkout / "tools/build", 'meson setup "build/$1"')
    write_script(checkout / "tools/lint", "echo 1 passed, 0 failed")
    (checkout / "tools/test").rename(checkout / "tools/test-any")
    write_script(checkout / "tools/test", "tools/test-any release")
    (checkout / "tests/scenarios").mkdir(parents=True)
    (checkout / "tests/scenarios/test_sample.py").write_text(
        f"import pytest\ndef test_1(): pass\n@pytest.mark.parametrize('case', [0, 1])\ndef test_2(case): {scenario}")
    result = subprocess.run([checkout / ".ci/run"], capture_output=True, text=True)
    assert result.stdout.splitlines()[-1] == counts, result.stdout
    assert (result.returncode == 0) == (" 0 failed" in counts)


def test_systemd_leaves_a_killed_child_to_the_master():
    service = (ROOT / "debian/rockpool.service").read_text().partition("[Service]")[2].partition("\n[")[0]
    assert "OOMPolicy=continue" in service.splitlines()


@pytest.mark.parametrize("file, header, is_allowed", [
    ("proxy/cache/miss.c", "proxy/policy/checks.h", True), ("proxy/cache/miss.c", "store/reader.h", True),
    ("proxy/cache/miss.c", "proxy/origin/fetch.h", False), ("proxy/origin/dial.h", "proxy/cache/cache.h", False),
    ("proxy/policy/access.c", "proxy/serve/reply.h", False), ("proxy/client/accept.c", "proxy/worker_main.h", False),
    ("proxy/policy/access.c", "../serve/reply.h", False), ("store/reader.c", "http/url.h", False),
    ("config/reading/lines.c", "net/dns.h", False)])
def test_the_lint_refuses_an_include_against_the_layers(folder, file, header, is_allowed):
    shutil.copytree(ROOT / "src", folder / "src")
    with (folder / "src" / file).open("a") as source:
        source.write(f'#include "{header}"\n')
    result = subprocess.run([ROOT / "tools/check-layers", f"src/{file}"], cwd=folder, capture_output=True, text=True)
    assert (result.returncode, header in result.stdout) == (0 if is_allowed else 1, not is_allowed)
