import uuid

import pytest


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def log_settings(request):
    """Makes the settings of a `Server` on a new, empty log of each kind."""
    if request.param == "embedded":
        return dict
    address = request.getfixturevalue("kafka").address
    return lambda: {"kafka": address, "kafka_prefix": f"{uuid.uuid4().hex}."}
