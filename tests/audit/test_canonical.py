"""The fast encoder against the rfc8785 package, which wrote every stored digest."""

import math
import random
import struct
from collections import OrderedDict
from dataclasses import make_dataclass
from datetime import date

import numpy as np
import pytest
import rfc8785

from fairseat.audit.canonical import canonical
from fairseat.market.model import Capacity

# What could be taken for a number, a string's end or a mask, and each side of UTF-16's fold.
SCRAPS = [
    *('"', "\\", '\\"', "\0", "\1", "\n", "\x1f", "\x7f", "/", ",", ":", "]", "}", "a", "null", "true"),
    *("1.0", "1.0,", "-0.0", "1e-06", "1e16", "e", "é", "\u2028", "\ud7ff", "\ue000", "\uffff", "\U00010000"),
]


def some_float(rng):
    number = rng.choice(
        [
            struct.unpack("d", rng.randbytes(8))[0],
            rng.random() * 10.0 ** rng.randint(-9, 23),
            float(f"{rng.randint(-120, 120)}e{rng.randint(-10, 23)}"),
            rng.randint(-(2**53), 2**53) / 2 ** rng.randint(0, 12),
        ]
    )
    return number if math.isfinite(number) else -0.0


def some_text(rng):
    return "".join(rng.choices(SCRAPS, k=rng.randint(0, 3)))


def some_value(rng, depth):
    kind = rng.randrange(7 if depth else 4)
    if kind < 4:
        whole = rng.choice([None, True, False, 0, -10, 2**53 - 1, 1 - 2**53])
        return [some_float(rng), some_float(rng), some_text(rng), whole][kind]
    items = [some_value(rng, depth - 1) for _ in range(rng.randint(0, 4))]
    return [items, tuple(items), {some_text(rng): item for item in items}][kind - 4]


def test_any_document_gets_the_bytes_that_rfc8785_gives():
    rng = random.Random(1)
    for _ in range(4000):
        value = some_value(rng, 3)
        assert canonical(value) == rfc8785.dumps(value)


def test_floats_of_every_size_are_spelled_as_rfc8785_spells_them():
    rng = random.Random(2)
    edges = [float(f"1e{n}") for n in range(-323, 309)] + [2.0**n for n in range(-1074, 1024)]
    floats = [math.nextafter(x, to) for x in edges for to in (0, x, math.inf)]
    floats += [some_float(rng) for _ in range(10_000)]
    assert canonical(floats).split(b",") == rfc8785.dumps(floats).split(b",")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ([1.0, -0.0, -0.05, 10.01, 1e-6, -1e-7], "[1,0,-0.05,10.01,0.000001,-1e-7]"),
        ([1e16, 1e20, 1e21], "[10000000000000000,100000000000000000000,1e+21]"),
        ({"\uffff": 1, "\U00010000": 2}, '{"\U00010000":2,"\uffff":1}'),
        ({"1.0,\\": 1.0, '"1e16': 2.0}, r'{"\"1e16":2,"1.0,\\":1}'),
        ([Capacity.STRICT, np.float64(2), OrderedDict(b=1, a=None)], '["strict",2,{"a":null,"b":1}]'),
    ],
)
def test_where_encoders_differ_the_rfc_decides(value, text):
    assert canonical(value) == text.encode()


@pytest.mark.parametrize(
    "value",
    [
        *(math.nan, math.inf, -math.inf, 2**53, -(2**53), 2**64, "\ud800", {"\udc00": 1}, {1: 1}, b"", {1}),
        *(date(2026, 1, 1), make_dataclass("Empty", [])()),
    ],
    ids=ascii,
)
def test_what_has_no_canonical_form_is_refused(value):
    with pytest.raises(ValueError, match=r"JCS|integer|UTF-8|surrogates|keys|unsupported"):
        canonical({"a": [None, value]})
