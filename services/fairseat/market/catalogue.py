"""The sections on offer, and how they bear on each other."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

from fairseat.market.errors import quoted
from fairseat.market.model import Bundle, Section

Catalogue = Mapping[str, Section]


class IndexedCatalogue(dict[str, Section]):
    """A catalogue with what follows from it, worked out once. It must not be changed."""

    @cached_property
    def restricted(self) -> frozenset[str]:
        """The sections that are not open to everyone."""
        return frozenset(name for name, s in self.items() if s.open_to or s.by_permission)

    @cached_property
    def listings(self) -> dict[str, Bundle]:
        """For each cross-listed section, all that share its seats. The first of them stands for the class."""
        groups = defaultdict(list)
        for name, section in self.items():
            if section.cross_list is not None:
                groups[section.cross_list].append(name)
        return {name: group for group in map(tuple, map(sorted, groups.values())) for name in group}

    def pool(self, name: str) -> str:
        """The id under which the section's seats are counted."""
        return self.listings[name][0] if name in self.listings else name

    def listings_of(self, name: str) -> Bundle:
        return self.listings.get(name) or (name,)

    @cached_property
    def linked(self) -> frozenset[str]:
        """Labs and the like. They do not count towards `max_courses`."""
        return frozenset(name for name, section in self.items() if section.linked_to)

    @cached_property
    def labs(self) -> dict[str, list[Bundle]]:
        """For each lecture that has linked sections, those of each kind."""
        kinds: dict[str, dict[str, set[str]]] = {}
        for name in self.linked:
            for lecture in self.lectures_of(name):
                kinds.setdefault(lecture, {}).setdefault(self[name].linked_as or "", set()).add(name)
        return {name: [tuple(sorted(of[kind])) for kind in sorted(of)] for name, of in kinds.items()}

    def lectures_of(self, name: str) -> set[str]:
        """A link to a cross-listed section is one to its whole class."""
        return {listing for lecture in self[name].linked_to for listing in self.listings_of(lecture)}

    def with_labs(self, names: Iterable[str]) -> Iterable[str]:
        if not self.linked:
            return names
        return {name for one in names for kind in [(one,), *self.labs.get(one, ())] for name in kind}

    def courses_in(self, bundle: Bundle) -> int:
        return len(bundle) - sum(map(self.linked.__contains__, bundle)) if self.linked else len(bundle)

    def credits_of(self, bundle: Iterable[str]) -> float:
        return sum([self[name].credits or 0.0 for name in bundle])

    @cached_property
    def course_of(self) -> dict[str, str]:
        """Sections with the same key are alternatives. Courses that share a class are one course."""
        # No id holds a NUL, so no made-up key is a course's.
        own = {name: section.course or f"\0{name}" for name, section in self.items()}
        merged: dict[str, str] = {}

        def root(key: str) -> str:
            while key in merged:
                above = merged.get(merged[key], merged[key])
                merged[key], key = above, above
            return key

        for name in self.listings.keys() - self.linked:
            first, last = sorted((root(own[name]), root(own[self.pool(name)])))
            if first != last:
                merged[last] = first
        keys = {name: root(key) for name, key in own.items()} if merged else own
        # A lab is no alternative to its lecture, whatever its `course` says, but to the course's other labs.
        return keys | {
            name: f"{keys.get(self[name].linked_to[0])}\0{self[name].linked_as or ''}" for name in self.linked
        }

    @cached_property
    def footprints(self) -> dict[str, int]:
        """Bits for each section, of which two sections share one just when they clash or are the same.

        Two meetings overlap when one of them is running as the other starts, so starts are enough.
        """
        starts = sorted({(m.day, m.start) for section in self.values() for m in section.meetings})
        courses: dict[str, int] = {}
        footprints = {}
        for name, section in self.items():
            bits = 1 << 2 * len(starts) + courses.setdefault(self.course_of[name], len(courses))
            for m in section.meetings:
                first, last = bisect_left(starts, (m.day, m.start)), bisect_left(starts, (m.day, m.end))
                for half in halves_of(section):
                    bits |= (1 << last) - (1 << first) << half * len(starts)
            footprints[name] = bits
        return footprints

    def has_clash(self, bundle: Bundle) -> bool:
        footprints, taken = self.footprints, 0
        for section in bundle:
            if taken & footprints[section]:
                return True
            taken |= footprints[section]
        return False

    def clash(self, a: Section, b: Section) -> str | None:
        """Why nobody can take both sections, if that is so."""
        if self.course_of[a.id] == self.course_of[b.id]:
            what = "sections of one course" if a.course and a.course == b.course else "alternatives"
            return f"{quoted(a.id)} and {quoted(b.id)} are {what}"
        if a.half and b.half and a.half != b.half:
            return None
        for one in a.meetings:
            for other in b.meetings:
                if one.overlaps(other):
                    return f"{quoted(a.id)} and {quoted(b.id)} meet at once on {one.day}"
        return None


def indexed(catalogue: Catalogue) -> IndexedCatalogue:
    return catalogue if isinstance(catalogue, IndexedCatalogue) else IndexedCatalogue(catalogue)


def halves_of(section: Section) -> tuple[int, ...]:
    """The halves of the term in which it meets, counted from 0."""
    return (0, 1) if section.half is None else (int(section.half == "second"),)
