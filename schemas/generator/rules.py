"""The models' validator functions, said again in JSON Schema. Each rule goes by its function's name."""

from collections.abc import Callable, Mapping
from typing import Any

from fairseat.market import limits
from fairseat.market.model import LANGUAGES

Schema = dict[str, Any]

# Spelled out, since not every regex engine has \p{C} and \p{Z}, and Python's Unicode tables change.
_UNPRINTABLE = (
    r"\x00-\x1f\x7f-\xa0\xad"
    "\u0600-\u0605\u061c\u06dd\u070f\u0890\u0891\u08e2\u1680\u180e\u2000-\u200f\u2028-\u202f\u205f-\u206f"
    "\u3000\ue000-\uf8ff\ufeff\ufff9-\ufffb"
)
INSTANT = r"^[0-8][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})$"


def _plain_id(schema: Schema) -> None:
    schema["not"] = {"pattern": f"^ | $|[{_UNPRINTABLE}]"}


def _section_id(schema: Schema) -> None:
    schema["pattern"] = "^[^+]*$"


def _not_tiny(schema: Schema) -> None:
    schema["not"] = {"exclusiveMinimum": 0, "exclusiveMaximum": limits.SMALLEST_VALUE}


def _one_language(schema: Schema) -> None:
    schema["oneOf"] = [_gives(language, type="object") for language in LANGUAGES]


def _is_coherent(schema: Schema) -> None:
    schema["if"] = _gives("seed_source", const="ceremony")
    schema["then"] = _gives("ceremony", type="string")
    schema["else"] = {"properties": {"ceremony": {"type": "null"}}}
    _in_words(
        "No id may be listed twice. If a student has a limit on credits, every section needs `credits`."
    )(schema)
    student = schema["properties"]["roster"]["anyOf"][0]["items"]
    student["description"] = "A student and their limits. `min_credits` must not be more than `max_credits`."
    student["properties"]["max_courses"]["description"] = "When absent, the round's `max_courses` applies."
    student["properties"]["preferences"] = {"description": "Only a submission gives these.", "type": "null"}


def _gives(field: str, **schema: str) -> Schema:
    return {"required": [field], "properties": {field: schema}}


def _in_words(rule: str) -> Callable[[Schema], None]:
    """For a rule that compares two values, which JSON Schema cannot do."""
    return lambda schema: schema.update(description=f"{schema.get('description', '')} {rule}".strip())


RULES: Mapping[str, Callable[[Schema], None]] = {
    "_plain_id": _plain_id,
    "_section_id": _section_id,
    "_not_tiny": _not_tiny,
    "_one_language": _one_language,
    "_is_coherent": _is_coherent,
    "_ends_after_it_starts": _in_words("It must end after it starts."),
    "_room_holds_the_seats": _in_words("`room_limit` must not be less than `capacity`."),
    "as_a_set": _in_words("Order and repeats do not matter."),
    "_as_a_week": _in_words("Order and repeats do not matter."),
    "_one_for_each_attribute": _in_words("No attribute may be listed twice."),
    "_one_for_each_section": _in_words("No section may be listed twice."),
    "_one_for_each_quota": _in_words("No quota may be listed twice."),
    "_groups_in_order": _in_words("Order and repeats do not matter."),
    "_two_sections_each": _in_words("No pair may be listed twice, in either order."),
    "_credits_leave_room": _in_words("`min_credits` must not be more than `max_credits`."),
    "_restricted_in_one_way": _in_words("It cannot have both `open_to` and `by_permission`."),
    "in_order": _in_words("Order and repeats do not matter."),
    "_limits_make_sense": _in_words(
        "It needs `min`, `max` or both, in that order of size, and `attribute` and `value` together or not "
        "at all. A hard quota has whole numbers and no `weight`."
    ),
    "_one_spelling_per_bundle": _in_words("No bundle may be listed twice, in any order of its sections."),
}
