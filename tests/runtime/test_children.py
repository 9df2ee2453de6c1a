"""What a round's failure says when its child process raises."""

import asyncio

import pytest

from fairseat.market.errors import RoundError
from fairseat.runtime.children import Children


@pytest.mark.parametrize(
    ("error", "memory_mib", "names_memory"),
    [
        ("MemoryError", None, True),
        ("SystemError", 1 << 20, True),
        ("SystemError", None, False),
        ("KeyError", 1 << 20, False),
    ],
)
def test_a_failure_names_memory_where_that_is_the_likely_cause(error, memory_mib, names_memory):
    with pytest.raises(RoundError) as raised:
        asyncio.run(Children(memory_mib=memory_mib).run(120, exec, f"raise {error}"))
    assert ("ran out of memory" in str(raised.value)) == names_memory
