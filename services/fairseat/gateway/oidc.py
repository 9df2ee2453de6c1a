"""Signing in at the university's OpenID Connect provider: the authorization code flow, with PKCE."""

import ipaddress
import ssl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any
from urllib.parse import urlsplit

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.starlette_client import OAuth
from fastapi import HTTPException
from joserfc.errors import JoseError
from pydantic import AfterValidator, SecretStr, TypeAdapter, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fairseat.gateway.credentials import Caller, Role
from fairseat.market.errors import quoted
from fairseat.market.model import Id
from fairseat.runtime.logs import logger

_TIMEOUT_SECONDS = 10
_NAME_LENGTH = 100
_ID = TypeAdapter(Id)

_Rules = Annotated[tuple[tuple[str, str], ...], NoDecode]


def _is_loopback(address: str) -> bool:
    host = urlsplit(address).hostname or ""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _secure(address: str) -> str:
    scheme = urlsplit(address).scheme
    if scheme != "https" and not (scheme == "http" and _is_loopback(address)):
        raise ValueError("it must begin with https://")
    return address


class OidcSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FAIRSEAT_OIDC_", env_ignore_empty=True, hide_input_in_errors=True
    )

    issuer: Annotated[str, AfterValidator(_secure)]
    client_id: str
    client_secret: SecretStr
    scopes: str = "openid profile email"
    id_claim: str = "sub"
    registrars: _Rules = ()
    readers: _Rules = ()
    students: _Rules = ()

    @field_validator("registrars", "readers", "students", mode="before")
    @classmethod
    def _split(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        rules = [rule.partition("=") for rule in given.split(";") if rule.strip()]
        if not rules or not all(claim.strip() and value.strip() for claim, _, value in rules):
            raise ValueError("it must be like groups=registry;email=ada@example.edu")
        return tuple((claim.strip(), value.strip()) for claim, _, value in rules)


class Provider:
    """Its methods raise HTTPException, with words for the person who is signing in."""

    def __init__(self, settings: OidcSettings) -> None:
        self._settings = settings
        self._client = OAuth().register(
            "university",
            client_id=settings.client_id,
            client_secret=settings.client_secret.get_secret_value(),
            server_metadata_url=f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": " ".join(dict.fromkeys(["openid", *settings.scopes.split()])),
                "code_challenge_method": "S256",
                "timeout": _TIMEOUT_SECONDS,
                "verify": ssl.create_default_context(),  # Else each request loads the certificates again.
                "trust_env": not _is_loopback(settings.issuer),
            },
        )

    async def begin(self, callback: str) -> tuple[str, dict[str, str]]:
        """Where to send the browser, and what it must bring back in a cookie."""
        with _asking():
            begun: dict[str, str] = await self._client.create_authorization_url(callback)
        return begun.pop("url"), begun

    async def finish(self, callback: str, code: str, begun: Mapping[str, Any]) -> Caller:
        settings = self._settings
        issuer = settings.issuer.rstrip("/")
        wanted = {
            "iss": {"essential": True, "values": [issuer, f"{issuer}/"]},
            "aud": {"essential": True, "values": [settings.client_id]},
        }
        with _asking():
            token = await self._client.fetch_access_token(
                callback, code=code, code_verifier=begun["code_verifier"]
            )
            if (claims := await self._client.parse_id_token(token, begun["nonce"], wanted)) is None:
                raise ValueError("it gave no ID token")
            rules = (*settings.registrars, *settings.readers, *settings.students)
            lacking = {settings.id_claim, *(claim for claim, _ in rules)} - claims.keys()
            if lacking and "userinfo_endpoint" in await self._client.load_server_metadata():
                more = await self._client.userinfo(token=token)
                if more.get("sub") != claims["sub"]:
                    raise ValueError("its user information is about someone else")
                claims = {**more, **claims}
        return _caller(settings, claims)


def _caller(settings: OidcSettings, given: Mapping[str, Any]) -> Caller:
    # At many providers, anyone may put another's address on their own account.
    claims = {name: v for name, v in given.items() if name != "email" or given.get("email_verified") is True}

    def fits(rules: _Rules) -> bool:
        return any(value in _values(claims.get(claim)) for claim, value in rules)

    try:
        [subject] = map(_ID.validate_python, _values(claims.get(settings.id_claim)))
    except (ValidationError, ValueError):
        cause = f"Your university's sign-in gave no usable {quoted(settings.id_claim)} for you."
        raise HTTPException(403, f"{cause} Tell the registrar.") from None
    name = "".join(_values(claims.get("name"))[:1])[:_NAME_LENGTH]
    name = name if name.isprintable() else ""
    if fits(settings.registrars):
        return Caller(Role.REGISTRAR, subject, name)
    if fits(settings.readers):
        return Caller(Role.READ_ONLY, subject, name)
    if settings.students and not fits(settings.students):
        raise HTTPException(403, "Your account is not a student's or a registrar's.")
    return Caller(Role.STUDENT, subject, name)


def _values(claim: Any) -> list[str]:
    return [str(each) for each in (claim if isinstance(claim, list) else [claim]) if type(each) in (str, int)]


@contextmanager
def _asking() -> Iterator[None]:
    try:
        yield
    except httpx2.HTTPError as error:
        logger.warning("the sign-in provider does not answer", cause=repr(error))
        raise HTTPException(502, "Your university's sign-in does not answer. Try again shortly.") from None
    except (AuthlibBaseError, JoseError, ValueError, KeyError, TypeError, RuntimeError) as error:
        logger.warning("refused a sign-in", cause=repr(error))
        raise HTTPException(
            403, "Your university's sign-in did not confirm who you are. Try again."
        ) from None
