import pytest

from tests.faults.site import ONE_BROKER, Site


@pytest.fixture(scope="module")
def site(make_kafka, tmp_path_factory):
    with Site(ONE_BROKER, tmp_path_factory.mktemp("site")) as running:
        yield running
