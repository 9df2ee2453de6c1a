"""The `verify` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from fairseat.audit import verification
from fairseat.audit.receipts import Receipt, receipt_fault
from fairseat.audit.record import Record
from fairseat.audit.strict_json import read_json
from fairseat.audit.verification import Check, VerificationError
from fairseat.cli import options
from fairseat.cli.console import say, working
from fairseat.files.results import check_tables
from fairseat.market.errors import InputError, field_problems, quoted


def verify(
    path: Annotated[Path, typer.Argument(metavar="RECORD", help="An audit.json or a public.json.")],
    receipt: Annotated[
        Path | None,
        options.option("receipt", "Also check that this receipt's submission counted.", metavar="FILE"),
    ] = None,
) -> None:
    """Check a round's record: its digests, its seed, its odds and its draw."""
    path = path / "audit.json" if path.is_dir() else path
    text, held = _bytes(path), None if receipt is None else _receipt(receipt)
    try:
        with working("Checking"):
            found = verification.verify(text)
    except VerificationError as error:
        _list(error.passed)
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    _list(found.passed)
    compared, others = _tables(found.record, path.parent)
    _list([Check("tables", f"the record agrees with {', '.join(compared)}")] if compared else [])
    if held is not None:
        _list([_counted(held, found.record)])
    if others:
        needed = "audit.json" if "pseudonyms.csv" in compared else "pseudonyms.csv"
        say(f"\nNot checked, since that needs {needed}: {', '.join(others)}.")
    if found.skipped:
        say(f"\nNot checked, since they need the preferences in audit.json: {', '.join(found.skipped)}.")
    for caveat in filter(None, (found.floor_proves, found.lowered_minima)):
        say(f"\n{caveat}")
    say(f"\nVerified. The seed source is {found.record.entropy.source}. {found.seed_proves}")


def _list(checks: Sequence[Check]) -> None:
    width = max([10, *(len(check.name) for check in checks)])
    for check in checks:
        say(f"ok  {check.name:<{width}}  {check.finding}")


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def _receipt(path: Path) -> Receipt:
    text = _bytes(path)
    try:
        return Receipt.model_validate(read_json(text))
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    except ValidationError as error:
        raise InputError(f"{path} is not a receipt: {field_problems(error)[0]}.") from None


def _tables(record: Record, folder: Path) -> tuple[list[str], list[str]]:
    try:
        return check_tables(record, folder)
    except InputError as error:
        raise VerificationError("tables", error.problems[0]) from None


def _counted(receipt: Receipt, record: Record) -> Check:
    if fault := receipt_fault(receipt, record):
        raise VerificationError("receipt", fault)
    accepted = receipt.accepted
    timetable = record.allocation[accepted.entry.id]
    return Check(
        "receipt",
        f"what {quoted(accepted.student)} sent as revision {accepted.revision} counted, "
        f"and they got {quoted(timetable) if timetable else 'no seats'}",
    )
