"""Ids and free text."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, Field

from fairseat.market import limits
from fairseat.market.errors import quoted


def _plain_id(text: str) -> str:
    if text != text.strip():
        raise ValueError(f"the id {quoted(text)} starts or ends with a space")
    if not text.isprintable():
        raise ValueError(f"the id {quoted(text)} holds a character that cannot be printed")
    if not unicodedata.is_normalized("NFC", text):
        raise ValueError(f"the id {quoted(text)} must be in Unicode's NFC form, so that it has one spelling")
    return text


def _section_id(text: str) -> str:
    if "+" in text:
        raise ValueError(f'the section id {quoted(text)} holds "+", which joins the sections of a bundle')
    return text


Id = Annotated[str, Field(min_length=1, max_length=limits.ID_LENGTH), AfterValidator(_plain_id)]
SectionId = Annotated[Id, AfterValidator(_section_id)]
Text = Annotated[str, Field(max_length=limits.TEXT_LENGTH)]
Words = Annotated[Text, Field(min_length=1)]


def folded(value: str) -> str:
    """One spelling for values of an attribute that differ only in case, spaces or the form of a letter."""
    return " ".join(unicodedata.normalize("NFKC", value).casefold().split())
