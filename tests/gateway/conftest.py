import pytest
from oidc_provider_mock import run_server_in_thread

from tests.gateway.site import Site
from tests.live import Server


@pytest.fixture(scope="package")
def issuer():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # The provider's own rule against plain HTTP.
        with run_server_in_thread(require_nonce=True) as provider:
            yield f"http://localhost:{provider.server_port}"


@pytest.fixture(scope="package")
def site(tmp_path_factory, issuer):
    settings = {
        "oidc_issuer": issuer,
        "oidc_client_id": "fairseat",
        "oidc_client_secret": "shared",
        "oidc_id_claim": "number",
        "oidc_registrars": "groups=cn=registry,dc=edu; email=ada@example.edu",
        "oidc_readers": "groups=deans",
        "oidc_students": "groups=students",
    }
    with Server(tmp_path_factory.mktemp("site"), workers=1, **settings) as server:
        site = Site(server)
        site.fill()
        yield site
        site.close()
