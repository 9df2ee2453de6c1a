"""Holds a round's odds to the floor in its terms, and says what that shows."""

from fairseat.audit.record import PublishedOdds, Record
from fairseat.audit.terms import Floor, Terms


def floor_text(floor: Floor) -> str:
    return floor if isinstance(floor, str) else f"{floor:.7g}"


def retry_fault(promised: Floor, retried: Floor) -> str | None:
    """Why a retry may not ask for this in place of the promised floor, if it may not."""
    if not promised:
        return "the round has no floor, and cannot be given one now"
    if promised != "max" and retried != "max" and retried > promised:
        return f"the round's floor is {floor_text(promised)}, and a retry cannot raise it"
    return None


def floor_fault(terms: Terms, odds: PublishedOdds) -> str | None:
    """Why the floor that the odds state is not the one that was asked for, if it is not."""
    asked = terms.floor
    if odds.retried_floor is not None:
        if fault := retry_fault(asked, odds.retried_floor):
            return fault
        asked = odds.retried_floor
    if asked not in ("max", odds.floor):
        return f"the odds state a floor of {floor_text(odds.floor)}, but {floor_text(asked)} was asked for"
    return None


def what_the_floor_proves(record: Record) -> str | None:
    """For a record that has passed its checks."""
    promised, retried, kept = record.terms.floor, record.odds.retried_floor, floor_text(record.odds.floor)
    if not promised:
        return None
    below = f"{len(record.below_floor):,} of {len(record.drawn):,} students ended below it"
    if record.private is None:
        said = [f"The record states a floor of {kept}, and that {below}. Only audit.json can show either."]
    else:
        said = [f"The odds keep a floor of {kept}, and {below}."]
    if retried is not None:
        said.append(
            f"The terms promised {floor_text(promised)}, but the registrar CHANGED that to "
            f"{floor_text(retried)} after the close. "
            "The record does not prove that the promise could not be kept."
        )
    if (promised if retried is None else retried) == "max":
        said.append(
            "The highest floor was asked for. The record does not prove that no higher one can be met."
        )
    return " ".join(said)
