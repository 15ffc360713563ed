"""Basic and Digest logins."""
import concurrent.futures
import subprocess

import pytest

from rig.helpers import ScriptedHelper, basic, basic_program, digest, digest_program, md5
from rig.waiting import wait_until

MEMBERS_ONLY = "acl members proxy_auth REQUIRED\nhttp_access allow members"


@pytest.mark.parametrize("program, option", [(basic_program, "--proxy-basic"), (digest_program, "--proxy-digest")])
def test_curl_logs_in_and_the_origin_learns_nothing(start_proxy, origin, folder, program, option):
    proxy, url = start_proxy(program(folder, {"ann": "low tide"}), rules=MEMBERS_ONLY), origin.serve("/a?b=c", b"page")

    def curl(password, *options):
        return subprocess.run(["curl", "-sf", "--noproxy", "", "-x", proxy.url, option, "-U", f"ann:{password}", url,
                               *options], capture_output=True, timeout=30).stdout
    assert curl("low tide") == curl("low tide") == curl("low tide", "--proxytunnel") == b"page"
    assert curl("wrong") == curl("wrong", "--proxytunnel") == b""
    assert [request["Proxy-Authorization"] for request in origin.requests()] == [None, None]


def test_basic_answers_are_shared_and_kept_but_refusals_are_not(start_proxy, origin, folder):
    helper, url = ScriptedHelper(folder / "auth", {"^ann right$": "OK"}), origin.serve("/")
    proxy = start_proxy(f"auth_param basic program {helper}", rules=MEMBERS_ONLY, workers=1)
    with concurrent.futures.ThreadPoolExecutor(10) as pool:
        assert set(pool.map(lambda _: proxy.get(url, basic("ann", "right")).status, range(30))) == {200}
    assert proxy.get(url, basic("ann", "new")).status == 407
    helper.reply({"^ann new$": "OK"})
    assert proxy.get(url, basic("ann", "new")).status == 200
    assert helper.lines() == ["ann right", "ann new", "ann new"]


def test_login_holds_only_with_the_key_extras_that_it_was_checked_with(start_proxy, origin, folder):
    helper, url = ScriptedHelper(folder / "auth", {"^ann right(?! 127.0.0.2)": "OK"}), origin.serve("/")
    proxy = start_proxy(f"auth_param basic program {helper}", 'auth_param basic key_extras "%>a"', rules=MEMBERS_ONLY,
                        workers=1)
    for source, status in ("127.0.0.1", 200), ("127.0.0.2", 407):
        with proxy.connect(source) as client:
            assert client.request(url, basic("ann", "right")).status == status


def test_basic_login_ends_with_its_ttl(start_proxy, origin, folder):
    helper, url = ScriptedHelper(folder / "auth", {"": "OK"}), origin.serve("/")
    proxy = start_proxy(f"auth_param basic program {helper}", "auth_param basic credentialsttl 100 milliseconds",
                        rules=MEMBERS_ONLY)
    assert proxy.get(url, basic("ann", "right")).status == 200
    helper.reply({})
    wait_until(lambda: proxy.get(url, basic("ann", "right")).status == 407)


def test_odd_credentials_stay_text_or_are_refused(start_proxy, origin, folder):
    helper, url = ScriptedHelper(folder / "auth", {"": "OK"}), origin.serve("/")
    proxy = start_proxy(f"auth_param basic program {helper}", rules=MEMBERS_ONLY)
    refused = [basic("ann", ""), basic("", "word"), basic("ann\nbob", "word"), basic("ann", "a\0b"),
               basic("a" * 1025, "word")]
    refused += [{"Proxy-Authorization": value} for value in ["Basic", "Basic !!!!", "Basic YW5u", "Basic Y", "Digest"]]
    assert [proxy.get(url, fields).status for fields in refused] == [407] * len(refused)
    assert proxy.get(url, basic('é "x', "50% a:b")).status == 200
    assert helper.lines() == ["%C3%A9%20%22x 50%25%20a:b"]
    assert len(proxy.access_log(len(refused) + 1)) == len(refused) + 1


@pytest.mark.parametrize("reply", ["BH", "DIE", "yes", "", 'OK user="unfinished'])
def test_failing_helper_lets_nobody_in(start_proxy, origin, folder, reply):
    helper, url = ScriptedHelper(folder / "auth", {"": reply}), origin.serve("/")
    proxy = start_proxy(f"auth_param basic program {helper}", f"auth_param digest program {helper}", rules=MEMBERS_ONLY)
    challenge = proxy.get(url, basic("ann", "right"))
    assert challenge.status == proxy.get(url, digest(challenge, "ann", "right", url)).status == 407
    assert origin.connections == 0
    helper.reply({"": "OK"})
    wait_until(lambda: proxy.get(url, basic("ann", "right")).status == 200)


def test_digest_counts_are_good_once_over_all_workers(start_proxy, origin, folder):
    proxy = start_proxy(digest_program(folder, {"ann": "right"}), "auth_param digest nonce_max_count 20",
                        rules=MEMBERS_ONLY, workers=3)
    url = origin.serve("/")
    challenge = proxy.get(url)

    def use(count, password="right", uri=url, challenge=challenge):
        response = proxy.get(url, digest(challenge, "ann", password, uri, count))
        return response.status if response.status == 200 else response["Proxy-Authenticate"].rpartition(" ")[2]
    assert use(1, password="wrong") == use(1, uri="/other") == "stale=false"
    counts = [3, 1, 2, *range(20, 3, -1)]
    assert [use(count) for count in counts] == [200] * 20
    assert [use(count) for count in [*counts, 0, 21]] == ["stale=true"] * 22
    offer = proxy.get(url)["Proxy-Authenticate"]
    at = offer.index('", qop') - 1
    altered = offer[:at] + "01"[offer[at] == "0"] + offer[at + 1:]
    assert use(1, challenge={"Proxy-Authenticate": altered}) == "stale=true"
    assert use(1, challenge={"Proxy-Authenticate": offer}) == 200


def test_digest_follows_a_new_password_and_ends_old_nonces(start_proxy, origin, folder):
    helper, url = ScriptedHelper(folder / "auth", {"": md5("ann", "pool", "old")}), origin.serve("/")
    proxy = start_proxy(f"auth_param digest program {helper}", "auth_param digest realm pool", workers=1,
                        rules=MEMBERS_ONLY)
    assert proxy.get(url, digest(proxy.get(url), "ann", "old", url)).status == 200
    helper.reply({"": f'OK ha1="{md5("ann", "pool", "new")}"'})
    assert proxy.get(url, digest(proxy.get(url), "ann", "new", url)).status == 200
    assert proxy.get(url, digest(proxy.get(url), "ann", "old", url)).status == 407
    assert set(helper.lines()) == {'"ann":"pool"'}

    brief = start_proxy(f"auth_param digest program {helper}", "auth_param digest realm pool",
                        "auth_param digest nonce_max_duration 200 milliseconds",
                        "auth_param digest check_nonce_count off",
                        rules=MEMBERS_ONLY)
    fields = digest(brief.get(url), "ann", "new", url)
    wait_until(lambda: "stale=true" in (brief.get(url, fields)["Proxy-Authenticate"] or ""))


def test_unproven_name_reaches_the_log_but_no_origin(start_proxy, origin, folder):
    helper = ScriptedHelper(folder / "auth", {})
    proxy = start_proxy(f"auth_param basic program {helper}", "acl members proxy_auth REQUIRED",
                        "always_direct allow members", 'request_header_add X-User "%un/%ul"')
    assert proxy.get(origin.serve("/"), basic("ann", "wrong")).status == 200
    assert origin.requests()[0]["X-User"] == "-/-" and proxy.access_log(1)[0].user == "ann"
