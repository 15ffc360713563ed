"""The manual's links lead somewhere, and its examples of configuration load, and its graph is that of the code."""
import re
import subprocess
import textwrap

import pytest

from rig.proxy import BUILD, ROCKPOOL, ROCKPOOLCTL, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


def prose_of(page):
    return FENCED.sub("", page.read_text())


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links_of(page):
    """The file and the anchor of each relative link and image."""
    targets = re.findall(r'(?:\]\(|src=")([^)"\s]+)', re.sub(r"`[^`\n]*`", "", prose_of(page)))
    parts = [target.partition("#") for target in targets if "://" not in target]
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in parts]


def test_every_link_resolves():
    broken = [f"{page.name}: {target.name}#{anchor}" for page in PAGES for target, anchor in links_of(page)
              if not target.exists() or anchor and anchor not in anchors_of(target)]
    assert broken == []


def test_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {target for target, _ in links_of(PAGES[0])} == set()


@pytest.fixture
def readers_files(folder):
    """Stands for /etc/rockpool, with the files that the examples tell the reader to make."""
    subprocess.run([ROCKPOOLCTL, "ca", "create", folder], check=True, capture_output=True)
    for name in "proxy.crt", "proxy.key", "internal-ca.crt":
        (folder / name).symlink_to(f"rockpool-ca{name[-4:]}")
    (folder / "blocked.txt").write_text(".ads.example\n")
    (folder / "basic_ncsa_auth").touch(0o755)
    return folder


def test_every_example_of_configuration_loads_without_a_notice(readers_files):
    """An example is a block that is fenced as conf."""
    examples = [(page.name, textwrap.dedent(text)) for page in PAGES
                for language, text in FENCED.findall(page.read_text()) if language == "conf"]
    assert examples
    config, complaints = readers_files / "rockpool.conf", []
    for name, text in examples:
        # Most examples are lines to add to a file that has access rules already.
        config.write_text(re.sub("/etc/rockpool|/usr/lib/squid", str(readers_files), text) + "http_access deny all\n")
        result = subprocess.run([ROCKPOOL, "-k", "parse", "-f", config], capture_output=True, text=True)
        if result.returncode != 0 or result.stderr:
            complaints.append(f"{name}:\n{text}{result.stderr}")
    assert not complaints, "\n".join(complaints)


def test_the_graph_of_the_caches_states_is_that_of_the_code():
    drawn = subprocess.run([BUILD / "tools/diagrams/cache_states"], capture_output=True, text=True, check=True).stdout
    assert "LOOKUP --> " in drawn
    assert drawn in (ROOT / "docs/architecture.md").read_text(), "put what tools/diagrams/cache_states prints there"
