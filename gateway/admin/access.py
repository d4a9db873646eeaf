"""Who may use the admin port: whoever sends the key pair, and browsers that have signed in with it.

Cookies ignore ports. A browser sends ours to the S3 port too, and attaches it to requests made by
pages stored there, which SameSite counts as our own site. So the cookie alone grants nothing. A
session is the cookie, which scripts cannot read, together with a proof, which only pages of the
admin port's origin can read. A download cannot carry the proof's header, so it carries a ticket
for one object in its place.

Nothing is stored: every gateway that has the same secrets accepts the same sessions.
"""

import base64
import hmac
import json
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from starlette.datastructures import Headers

from gateway.settings import KeyPair

PROOF_HEADER = "x-regenstore-proof"
SESSION_SECONDS = 12 * 3600
TICKET_SECONDS = 60


@dataclass(frozen=True)
class Session:
    cookie: str
    proof: str


class Access:
    def __init__(self, keys: KeyPair, cluster_secret: str, clock: Callable[[], float] = time.time) -> None:
        self._pair = f"{keys.access_key}:{keys.secret_key}".encode()
        # With the cluster's secret mixed in, a cookie is no help in guessing a weak secret key.
        self._key = hmac.digest(cluster_secret.encode(), b"dashboard\n" + self._pair, "sha256")
        self._clock = clock
        # Two clusters on one host share a cookie jar, and must not sign each other out.
        self.cookie_name = f"regenstore-{self._sign('name')[:8]}"

    def has_key_pair(self, headers: Headers) -> bool:
        scheme, _, encoded = headers.get("authorization", "").partition(" ")
        try:
            return scheme.lower() == "basic" and hmac.compare_digest(base64.b64decode(encoded), self._pair)
        except ValueError:
            return False

    def begin_session(self) -> Session:
        cookie = self._issue(SESSION_SECONDS, "cookie")
        return Session(cookie, self._sign("proof", cookie))

    def session(self, headers: Headers) -> Session | None:
        proof = headers.get(PROOF_HEADER, "")
        for cookie in self._live_cookies(headers):
            if _same(proof, self._sign("proof", cookie)):
                return Session(cookie, proof)
        return None

    def ticket(self, session: Session, bucket: str, key: str) -> str:
        return self._issue(TICKET_SECONDS, "ticket", session.cookie, bucket, key)

    def has_ticket(self, headers: Headers, ticket: str, bucket: str, key: str) -> bool:
        return any(
            self._is_live(ticket, "ticket", cookie, bucket, key) for cookie in self._live_cookies(headers)
        )

    def _live_cookies(self, headers: Headers) -> Iterator[str]:
        """A page on another port can plant more cookies of our name, so each one is tried."""
        for pair in ";".join(headers.getlist("cookie")).split(";"):
            name, _, value = pair.strip().partition("=")
            if name == self.cookie_name and self._is_live(value, "cookie"):
                yield value

    def _issue(self, seconds: int, *claims: str) -> str:
        stamp = f"{int(self._clock()) + seconds}.{secrets.token_hex(8)}"
        return f"{stamp}.{self._sign(*claims, stamp)}"

    def _is_live(self, token: str, *claims: str) -> bool:
        stamp, _, signature = token.rpartition(".")
        return _same(signature, self._sign(*claims, stamp)) and self._clock() < int(stamp.partition(".")[0])

    def _sign(self, *claims: str) -> str:
        return hmac.digest(self._key, json.dumps(claims).encode(), "sha256").hex()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())
