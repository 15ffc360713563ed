"""Lists of domains, in the forms in which people download them."""
import pytest

HOSTS = "ads.test", "www.ads.test", "notads.test", "localhost", "127.0.0.1"
NAME, DOMAIN = ["ads.test"], ["ads.test", "www.ads.test"]
ADBLOCK_HEAD = "[Adblock Plus 2.0]\n! Title: A list\n! Mirror: notads.test\n"
HOSTS_HEAD = "# A list\n127.0.0.1 localhost\n::1 localhost ip6-loopback\nfe80::1%lo0 localhost\n0.0.0.0 0.0.0.0\n"


@pytest.fixture
def with_list(new_proxy, folder):
    def configure(text, kind="dstdomain -n", rules="http_access deny listed"):
        (folder / "list").write_text(text + "\n")
        (folder / "hosts").write_text(f"127.0.0.1 {' '.join(HOSTS[:-1])}\n")
        return new_proxy(f"hosts_file {folder}/hosts", f'acl listed {kind} "{folder}/list"', rules=rules, workers=1,
                         disk=0)
    return configure


def blocked(proxy, origin):
    origin.serve("/")
    return [host for host in HOSTS if proxy.get(f"http://{host}:{origin.port}/").status == 403]


@pytest.mark.parametrize("text, meant", [
    ("ADS.test.", NAME), ("ads.test#why", NAME), ("other.test,ads.test;", NAME), ('"ads.test"', NAME),
    ("http://ads.test/", NAME), ("; notads.test\nhttps://ads.test", NAME), ("https://*.ads.test/", DOMAIN),
    ("+.ads.test", DOMAIN), ("||ads.test^$important", DOMAIN), ("||ads.test^|", DOMAIN),
    (f"{ADBLOCK_HEAD}notads.test##.banner > a\n##.ad\n||ads.test^", DOMAIN),
    (f"{HOSTS_HEAD}0.0.0.0 other.test ads.test # why", NAME), ("127.0.0.1\tads.test", NAME),
    ("127.0.0.1 localhost\nads.test", ["ads.test", "localhost", "127.0.0.1"]),
    ("address=/other.test/ads.test/0.0.0.0", DOMAIN), ("server=/ads.test/", DOMAIN), ("local=/.ads.test/", DOMAIN),
    ('server:\n  local-zone: "ads.test." always_nxdomain', DOMAIN), ("*.ads.test.", DOMAIN)])
def test_list_blocks_what_it_means(with_list, origin, text, meant):
    assert blocked(with_list(text).start(), origin) == meant


@pytest.mark.parametrize("line, remedy", [
    ("||ads.test^$third-party", "options"), ("||ads.test/banner.js", "url_regex"), ("ads.test:8080", "url_regex"),
    ("http://ads.test/page", "url_regex"), ("ads*.test", "dstdom_regex"), ("/^ad[0-9]+/", "dstdom_regex"),
    ("bücher.test", "xn--"), ("server=/ads.test/#", "list of their own"), ("1,ads.test", "one name a line"),
    ('local-zone: "ads.test" transparent', "list of their own"), ("@@||ads.test^", "list of their own")])
def test_list_that_cannot_be_obeyed_is_refused(with_list, folder, line, remedy):
    result = with_list(f"||other.test^\n{line}").command("-k", "parse")
    assert result.returncode != 0 and f"{folder}/list:2: error: " in result.stderr and remedy in result.stderr


def test_plain_list_with_stray_lines_goes_on_working(with_list, origin, folder):
    proxy = with_list("ads.test\nhttp://notads.test/page\nnotads.test:81\n||notads.test/*.js$script\nnotads.test/a,b\n"
                      "<html>")
    assert f"{folder}/list:2: notice: " in proxy.command("-k", "parse").stderr
    assert blocked(proxy.start(), origin) == NAME
    assert with_list(".test\nnotads.test/page").command("-k", "parse").returncode == 0


@pytest.mark.parametrize("value", ["*.ads.test", "||ads.test^"])
def test_downloaded_forms_block_among_plain_names(with_list, start_proxy, origin, folder, value):
    assert blocked(with_list(f"other.test\nother.test/page\n{value}\nads.test").start(), origin) == DOMAIN
    proxy = start_proxy(f"hosts_file {folder}/hosts", f"acl listed dstdomain -n other.test {value}",
                        "http_access deny listed", workers=1, disk=0)
    assert blocked(proxy, origin) == DOMAIN


@pytest.mark.parametrize("value", [
    "||ads.test^$document", "||ads.test^*", "||ads.test/*", "ads.test^", "|https://ads.test/", "://ads.test^",
    "*ads.test", "ads*.test", "*://*.ads.test/*", "http://ads.test/*", "*", "/^ad[0-9]+/", "DOMAIN-SUFFIX,ads.test",
    "domain:ads.test", "other.test/page,ads.test", "bücher.test", ".рф", "@@||ads.test^", r"/ads\.test/"])
def test_no_whole_name_is_passed_over_with_a_notice(with_list, new_proxy, folder, value):
    result = with_list(f"other.test\nother.test/page\n{value}").command("-k", "parse")
    assert result.returncode != 0 and f"{folder}/list:3: error: " in result.stderr
    result = new_proxy(f"acl listed dstdomain other.test {value}").command("-k", "parse")
    assert result.returncode != 0 and f"error: bad dstdomain value '{value}'" in result.stderr


def test_hosts_file_as_an_allow_list_opens_nothing_local(with_list, origin):
    proxy = with_list(f"{HOSTS_HEAD}127.0.0.1 ads.test", rules="http_access allow listed").start()
    assert blocked(proxy, origin) == list(HOSTS[1:])


def test_adblock_line_is_no_regular_expression(with_list, folder):
    result = with_list("||ads.test^", kind="url_regex").command("-k", "parse")
    assert result.returncode != 0 and f"{folder}/list:1: error: " in result.stderr and "dstdomain" in result.stderr
