"""Links, sessions and tokens. Each is a signed JWT that says who holds it, so nothing need be stored."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any

from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import OctKey

from fairseat.events.access import Role as Role

SESSION_SECONDS = 12 * 3600

_ALGORITHM = "HS256"
_LONGEST = 4096
_REMEMBERED = 20_000


class Kind(StrEnum):
    """What a signed text is for. One kind never passes as another."""

    LINK = "link"
    SESSION = "session"
    TOKEN = "token"
    SIGNING_IN = "signing-in"


@dataclass(frozen=True)
class Caller:
    role: Role
    subject: str
    """A student's id, or the name under which a registrar's commands are recorded."""
    name: str = ""
    """To show. It is the subject, unless another was given."""
    round: str | None = None
    """The only round that they may reach. None for every round."""
    credential: str | None = None
    """The id of their link or token, by which it can be revoked."""
    expires_at: int | None = None
    """In seconds since 1970."""
    csrf: str | None = field(default=None, repr=False)
    """Only a session has one."""

    @property
    def is_owner(self) -> bool:
        return self is OWNER

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or self.subject)


OWNER = Caller(Role.REGISTRAR, "FAIRSEAT_TOKEN", "Registrar")
"""Whoever holds the gateway's own token."""


class CredentialError(Exception):
    """Its text completes "The link ...", and tells nothing to one who does not hold a real one."""


class Keys:
    def __init__(
        self, token: str, revoked: Collection[str] = (), clock: Callable[[], float] = time.time
    ) -> None:
        """Gateways that share `token` honour each other's credentials, and a new one ends them all."""
        self._token, self._revoked, self.clock = token.encode(), frozenset(revoked), clock
        self._verified = lru_cache(_REMEMBERED)(self._verify)

    def is_own(self, token: str) -> bool:
        return hmac.compare_digest(token.encode(errors="replace"), self._token)

    def issue(self, kind: Kind, caller: Caller, expires_at: int) -> tuple[str, Caller]:
        """A link or a token with an id of its own, and the caller that it stands for."""
        holder = replace(caller, credential=secrets.token_hex(8), expires_at=expires_at, csrf=None)
        return self._sign_caller(kind, holder), holder

    def session(self, caller: Caller) -> str:
        """It lasts no longer than what it was started with, and is revoked with that."""
        longest = int(self.clock()) + SESSION_SECONDS
        ends = min(longest, caller.expires_at or longest)
        holder = replace(caller, expires_at=ends, csrf=secrets.token_urlsafe(16))
        return self._sign_caller(Kind.SESSION, holder)

    def caller(self, kind: Kind, text: str) -> Caller:
        """Raises CredentialError."""
        claims = self.claims(kind, text)
        if claims.get("jti") in self._revoked:
            raise CredentialError("has been revoked")
        return Caller(
            Role(claims["role"]),
            claims["sub"],
            claims.get("name", ""),
            claims.get("round"),
            claims.get("jti"),
            claims["exp"],
            claims.get("csrf"),
        )

    def sign(self, kind: Kind, claims: Mapping[str, Any], expires_at: int | None) -> str:
        given = {name: value for name, value in claims.items() if value is not None}
        whole = given | {"aud": kind.value, "exp": expires_at}
        return jwt.encode({"alg": _ALGORITHM}, whole, self._key, default_type=None)

    def claims(self, kind: Kind, text: str) -> Mapping[str, Any]:
        """Raises CredentialError."""
        try:
            claims = self._verified(text)
        except (JoseError, ValueError, TypeError, RecursionError):
            raise CredentialError("is incomplete, or was not made here") from None
        if claims["aud"] != kind:
            raise CredentialError(f"is not a {kind}")
        if claims["exp"] <= self.clock():
            raise CredentialError("has expired")
        return claims

    def mark(self, content: bytes) -> str:
        """A hash in hex that only this site's gateways can work out."""
        return hmac.digest(self._key.raw_value, b"mark\n" + content, "sha256").hex()

    def _sign_caller(self, kind: Kind, caller: Caller) -> str:
        claims = {
            "role": caller.role.value,
            "sub": caller.subject,
            "name": None if caller.name == caller.subject else caller.name,
            "round": caller.round,
            "jti": caller.credential,
            "csrf": caller.csrf,
        }
        return self.sign(kind, claims, caller.expires_at)

    def _verify(self, text: str) -> Mapping[str, Any]:
        if len(text) > _LONGEST or text.count(".") != 2:
            raise ValueError("not a JWT")
        return jwt.decode(text, self._key, [_ALGORITHM]).claims

    @cached_property
    def _key(self) -> OctKey:
        # Any student can test guesses at the token against their own link, so each guess is made dear.
        salt = b"fairseat credentials 1"
        return OctKey.import_key(hashlib.scrypt(self._token, salt=salt, n=2**14, r=8, p=5, dklen=32))
