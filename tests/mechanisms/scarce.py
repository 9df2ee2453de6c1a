"""Markets under every rule in which the seats run out."""

from fairseat import Market
from tests.rules.generated import ruled_market


def scarce_ruled_market(seed):
    """Each student comes four times, though only the first has pinned seats."""
    market = ruled_market(seed)
    unpinned = [student for student in market.students if not student.pins]
    copies = [s.model_copy(update={"id": f"{s.id}-{n}"}) for s in unpinned for n in range(3)]
    return Market(sections=market.sections, students=[*market.students, *copies])
