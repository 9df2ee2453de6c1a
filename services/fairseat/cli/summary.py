"""A result in a few lines, for a registrar."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from fairseat.audit.floors import floor_text
from fairseat.audit.mechanism_checks import competitive_text, equilibrium_text, sampling_text
from fairseat.audit.promises import TOLERANCE
from fairseat.audit.report import FloorKept, QuotaReport, Report
from fairseat.cli.console import count, rows
from fairseat.market.errors import quoted
from fairseat.market.model import Capacity
from fairseat.market.quotas import Quota

_CONTESTED_SHOWN = 3
_SMALL_SHOWN = 8


def summary(report: Report, folder: Path, below_floor: Sequence[str] = ()) -> str:
    welfare, timings = report.welfare, report.timings
    worst = welfare.worst_drawn_share
    heading = (
        f"{report.mechanism.upper()} shared {count(report.seats_given, 'seat')} among "
        f"{count(report.students, 'student')} (odds {timings['solve']:.2f} s, draw {timings['draw']:.2f} s)."
    )
    findings = [
        ("On average", f"a student got {welfare.drawn_share:.1%} of the value of their best timetable"),
        ("Range", f"{welfare.students_with_best:,} got their best, and the worst-off {worst:.0%}"),
        ("No seats", _without_seats(report)),
        ("Odds", _odds(report)),
        ("Sections", _sections(report)),
    ]
    if report.competitive is not None:
        findings.insert(-1, ("As drawn", competitive_text(report.competitive)))
    if report.tiers:
        shares = ", then ".join(
            f"{tier.priority or 'none'} ({tier.drawn_share:.0%})" for tier in report.tiers
        )
        findings.insert(2, ("Priorities", f"served first {shares}; envy of earlier tiers is not counted"))
    if report.quotas is not None:
        findings.insert(4, ("Quotas", _quotas(report.quotas)))
        if lowered := report.quotas.lowered:
            findings.insert(5, ("Lowered", f"after the close: {'; '.join(quota.name for quota in lowered)}"))
    if report.floor is not None:
        findings.insert(2, ("Floor", _floor(report.floor, below_floor)))
    if (held := report.follow_up) is not None:
        better = f"{held.improved:,} of {count(held.holders, 'student')} who held seats did better"
        findings.insert(0, ("Follow-up", f"{better}, and the rest kept theirs"))
    if (listed := report.listed) is not None:
        pick = f"ticket {listed.ticket:,} is on line {listed.line:,} of {listed.lines:,}"
        findings.append(("List", f"{pick}; the list is within {listed.error:.2g} of the odds"))
    contested = sorted(report.sections, key=lambda row: row.capacity - row.demand)[:_CONTESTED_SHOWN]
    if wanted := [f"{r.section} ({r.demand} for {r.capacity})" for r in contested if r.demand > r.capacity]:
        findings.append(("Most wanted", ", ".join(wanted)))
    if small := [f"{r.section} ({r.seated} of {r.min_size})" for r in report.sections if r.too_small]:
        more = f" and {len(small) - _SMALL_SHOWN:,} more" if len(small) > _SMALL_SHOWN else ""
        findings.append(("Too small", ", ".join(small[:_SMALL_SHOWN]) + more))
    unplanned = sum(row.seated > 0 and row.expected == 0 for row in report.sections)
    if report.capacity == Capacity.RESERVE and unplanned:
        findings.append(("Held back", f"all seats given in {count(unplanned, 'section')}, outside the odds"))
    files = rows(
        ("Report", str(folder / "report.html")),
        ("Timetables", str(folder / "allocation.csv")),
        ("Check it", f"fairseat verify {shlex.quote(str(folder / 'audit.json'))}"),
    )
    return f"{heading}\n{rows(*findings)}\n\n{files}"


def _floor(floor: FloorKept, below: Sequence[str]) -> str:
    text = floor_text(floor.in_odds)
    if floor.retried is not None:
        text += f", in place of the promised {floor_text(floor.promised)}"
    elif floor.promised == "max":
        text += ", the highest that was found"
    if not floor.students_below:
        return f"{text}; nobody is below it"
    names = ", ".join(quoted(student, whole=True) for student in below)
    return f"{text}; NOT kept for {count(floor.students_below, 'student')}: {names}"


def quotas_line(quotas: Sequence[Quota]) -> str:
    hard = sum(quota.is_hard for quota in quotas)
    return f"{count(len(quotas), 'quota')}: {hard:,} hard and {len(quotas) - hard:,} soft."


def _quotas(quotas: QuotaReport) -> str:
    way = "Operation X" if quotas.draw == "operation-x" else "the walk"
    if not quotas.missed:
        return f"all kept; drawn by {way}"
    missed = [f"{row.quota.name} ({row.seated:.10g})" for row in quotas.missed[:_CONTESTED_SHOWN]]
    more = "; ..." if len(quotas.missed) > _CONTESTED_SHOWN else ""
    return f"drawn by {way}; {count(len(quotas.missed), 'soft quota')} missed: {'; '.join(missed)}{more}"


def _without_seats(report: Report) -> str:
    wanted = [(report.welfare.students_with_nothing, "wanted seats and got none")]
    if (why := report.welfare.why_nothing) is not None:
        wanted = [
            (why.lost_draw, "lost the draw"),
            (why.no_chance, "had no chance in their odds"),
            (why.unseated, f"unseated by the {report.capacity} policy"),
        ]
    groups = (
        *wanted,
        (report.students_without_options, "wanted nothing that they could take"),
        (report.students_withdrawn, "withdrew"),
        (report.students_removed, "removed"),
        (report.students_silent, "gave no preferences"),
    )
    return ", ".join(f"{number:,} {what}" for number, what in groups if number) or "nobody"


def _odds(report: Report) -> str:
    among = " among holders of the same seats" if report.follow_up else ""
    among += " within each group under the quotas" if report.quotas and report.quotas.within_groups else ""
    fair = "envy-free" if report.envy.in_odds <= TOLERANCE else f"greatest envy {report.envy.in_odds:.2g}"
    text = f"{fair}{among}, with an expected share of {report.welfare.share:.1%}"
    if (proof := report.optimality) is not None:
        verdict = "proven optimal" if proof.optimal else "NOT proven optimal: raise --time-limit"
        text += f"; {verdict} (gap {proof.gap:.0e})"
    if report.sampling is not None:
        text += f"; {sampling_text(report.sampling)}"
    if report.equilibrium is not None:
        text += f"; {equilibrium_text(report.equilibrium)}"
    if report.students_cut_short:
        text += f"; the search was cut short for {count(report.students_cut_short, 'student')}"
    return text


def _sections(report: Report) -> str:
    over = report.over_allocation
    fullness = (
        f"{over.sections:,} overfull, by at most {count(over.most, 'seat')}"
        if over.sections
        else "none overfull"
    )
    moved = f"{count(report.students_moved, 'student')} moved by the {report.capacity} policy"
    moved += " or by trades" if report.follow_up else ""
    return f"{fullness}; {count(report.empty_seats, 'seat')} empty; {moved}"
