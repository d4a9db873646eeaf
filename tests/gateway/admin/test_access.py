import base64

import pytest
from starlette.datastructures import Headers

from gateway.admin.access import PROOF_HEADER, SESSION_SECONDS, TICKET_SECONDS, Access
from gateway.settings import KeyPair

KEYS = KeyPair("access", "sé:cret key")


def access_at(seconds=0, keys=KEYS, cluster_secret="the cluster's secret"):
    return Access(keys, cluster_secret, clock=lambda: 1_800_000_000 + seconds)


def sent(cookie, proof="", planted=""):
    return Headers({"cookie": f"{planted}{access_at().cookie_name}={cookie}", PROOF_HEADER: proof})


def basic(pair):
    return "Basic " + base64.b64encode(pair.encode()).decode()


def test_a_secret_key_may_hold_colons_and_any_letters():
    assert access_at().has_key_pair(Headers({"authorization": basic("access:sé:cret key")}))


@pytest.mark.parametrize(
    "authorization",
    ["", "Basic", "Basic a", "Basic é", "Bearer x", basic("access:"), basic("other:sé:cret key")],
)
def test_anything_but_the_key_pair_is_refused(authorization):
    assert not access_at().has_key_pair(Headers({"authorization": authorization}))


def test_another_gateway_accepts_a_session_until_it_expires():
    session = access_at().begin_session()
    headers = sent(session.cookie, session.proof)
    assert access_at(SESSION_SECONDS - 1).session(headers) == session
    assert access_at(SESSION_SECONDS).session(headers) is None


def test_a_session_needs_its_cookie_and_its_own_proof():
    access = access_at()
    session, other = access.begin_session(), access.begin_session()
    assert access.session(sent(session.cookie)) is None
    assert access.session(sent("", session.proof)) is None
    assert access.session(sent(session.cookie, other.proof)) is None
    assert access.session(sent(f"9{session.cookie}", session.proof)) is None
    assert access.session(sent("é.é", "é")) is None


@pytest.mark.parametrize("change", [{"keys": KeyPair("access", "new secret")}, {"cluster_secret": "another"}])
def test_a_new_secret_ends_every_session(change):
    session, changed = access_at().begin_session(), access_at(**change)
    headers = Headers({"cookie": f"{changed.cookie_name}={session.cookie}", PROOF_HEADER: session.proof})
    assert changed.session(headers) is None


def test_two_clusters_on_one_host_keep_separate_cookies():
    assert access_at().cookie_name != access_at(cluster_secret="another").cookie_name


def test_other_cookies_of_the_same_name_do_not_end_a_session():
    access = access_at()
    session = access.begin_session()
    headers = sent(session.cookie, session.proof, planted=f"{access.cookie_name}=junk; odd; ")
    assert access.session(headers) == session


def test_a_ticket_is_for_one_object_one_browser_and_one_minute():
    access = access_at()
    session, other = access.begin_session(), access.begin_session()
    ticket = access.ticket(session, "bucket", "a/b")
    assert access.has_ticket(sent(session.cookie), ticket, "bucket", "a/b")
    assert not access.has_ticket(sent(session.cookie), ticket, "bucket", "a/c")
    assert not access.has_ticket(sent(session.cookie), ticket, "bucket/a", "b")
    assert not access.has_ticket(sent(other.cookie), ticket, "bucket", "a/b")
    assert not access_at(TICKET_SECONDS).has_ticket(sent(session.cookie), ticket, "bucket", "a/b")
