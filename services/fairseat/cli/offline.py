"""The commands that work on a market's folder, with no services."""

import secrets
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from fairseat.audit import stages
from fairseat.audit.digests import digest
from fairseat.audit.floors import floor_text
from fairseat.audit.listed import picked, with_list
from fairseat.audit.mechanism_checks import equilibrium_text, sampling_text
from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.record import PublishedOdds
from fairseat.audit.solving import chosen, solve
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.cli import options
from fairseat.cli.console import count, say, warn, working
from fairseat.cli.market_input import read_given, refuse_to_replace
from fairseat.cli.summary import quotas_line, summary
from fairseat.files.problems import tallies
from fairseat.files.results import check_result_folder, write_result
from fairseat.files.writing import check_writable, csv_lines, write_file
from fairseat.lottery.explicit.given import refuse_other_rules
from fairseat.lottery.follow_up import FollowUp, drum_of
from fairseat.market.errors import InputError
from fairseat.market.holdings import NO_FLOOR, with_holdings
from fairseat.market.market import Market
from fairseat.market.model import Capacity, bundle_text
from fairseat.mechanisms.opt import Progress
from fairseat.mechanisms.quota_conflict import check_for_conflict


def allocate(
    folder: options.MarketFolder,
    out: options.OutFolder,
    mechanism: options.MechanismChoice = Mechanism.AUTO,
    capacity: options.CapacityChoice = Capacity.STRICT,
    floor: options.FloorChoice = 0.0,
    listed: options.Listed = False,
    seed: options.Seed = None,
    max_courses: options.MaxCourses = 1,
    min_choices: options.MinChoices = 0,
    after: options.After = None,
    drops: options.Drops = None,
    time_limit: options.TimeLimit = TIME_LIMIT,
) -> None:
    """Find the odds for a market, draw the seats, and write the results."""
    mechanism = mechanism.keeping(floor)
    market, held, notes = read_given(folder, max_courses, min_choices, after, drops)
    check_result_folder(out)
    with _solving(market, mechanism) as show:
        outcome = stages.allocate(
            market, mechanism, capacity, seed, time_limit, _shown(show), floor, held, listed
        )
    report = outcome.report.model_copy(update={"reading": tallies(notes)})
    write_result(outcome.model_copy(update={"report": report}), out)
    say(summary(outcome.report, out, outcome.below_floor))


def simulate(
    folder: options.MarketFolder,
    draws: Annotated[int, options.option("draws", "How many times to draw.", min=1)],
    out: Annotated[Path, options.option("out", "The CSV file to write.", metavar="FILE")],
    mechanism: options.MechanismChoice = Mechanism.AUTO,
    capacity: options.CapacityChoice = Capacity.STRICT,
    floor: options.FloorChoice = 0.0,
    listed: options.Listed = False,
    seed: options.Seed = None,
    max_courses: options.MaxCourses = 1,
    min_choices: options.MinChoices = 0,
    after: options.After = None,
    drops: options.Drops = None,
    time_limit: options.TimeLimit = TIME_LIMIT,
) -> None:
    """Find the odds once and draw many times. Writes draw,student,bundle."""
    mechanism = mechanism.keeping(floor)
    market, held, _ = read_given(folder, max_courses, min_choices, after, drops)
    refuse_to_replace(out, folder)
    if held and floor:
        raise InputError(NO_FLOOR)
    if listed:
        refuse_other_rules(market, "a listed round")
    market = with_holdings(market.sections, market.students, held, market.quotas) if held else market
    follow_up = FollowUp(market, held) if held else None
    check_writable(out, folder=False)
    seed = secrets.token_hex(16) if seed is None else seed
    with _solving(market, mechanism) as show:
        odds = solve(
            follow_up.contest if follow_up else market, mechanism, capacity, time_limit, _shown(show), floor
        )
        show("Drawing")
        whole = follow_up.whole(odds) if follow_up else odds
        drum, published = drum_of(market, held, whole, capacity), PublishedOdds.of(whole)
        if listed:
            published = with_list(published, market.sections, held, capacity, time_limit)
        below: list[int] = []

        def table() -> Iterator[tuple[int, str, str]]:
            for n in range(1, draws + 1):
                own = digest("simulation", [seed, n])
                allocation = drum.draw(bytes.fromhex(own), line=picked(published, own))
                below.append(len(allocation.below_floor))
                for student, bundle in allocation.timetables.items():
                    yield n, student, bundle_text(bundle)

        write_file(out, csv_lines(("draw", "student", "bundle"), table()))
    say(f"Wrote {count(draws, 'draw')} from the odds of {odds.mechanism.upper()} to {out}.")
    if floor:
        kept = f"The odds keep a floor of {floor_text(odds.floor)}"
        if broken := sum(map(bool, below)):
            say(f"{kept}, but {count(broken, 'draw')} left up to {count(max(below), 'student')} below it.")
        else:
            say(f"{kept}, and so does every draw.")
    if odds.sampling is not None:
        say(f"The odds are {sampling_text(odds.sampling)}.")
    if odds.equilibrium is not None:
        (say if odds.equilibrium.converged else warn)(f"The {equilibrium_text(odds.equilibrium)}.")
    if odds.certificate is not None and not odds.certificate.optimal:
        warn(f"The odds are not proven optimal (gap {odds.certificate.gap:.0e}). Raise --time-limit.")


def check(
    folder: options.MarketFolder,
    max_courses: options.MaxCourses = 1,
    min_choices: options.MinChoices = 0,
    after: options.After = None,
    drops: options.Drops = None,
) -> None:
    """Read a market and list every problem in it. Writes nothing."""
    market, _, _ = read_given(folder, max_courses, min_choices, after, drops)
    check_for_conflict(market)
    languages = Counter(
        s.preferences.language if s.preferences else "no preferences" for s in market.students
    )
    seats = sum(section.capacity for section in market.seating.classes)
    say(
        f"No problems. {count(len(market.sections), 'section')} with {count(seats, 'seat')}, and "
        f"{count(len(market.students), 'student')}: "
        f"{', '.join(f'{number:,} with {language}' for language, number in languages.most_common())}."
    )
    if market.quotas:
        say(quotas_line(market.quotas))
    if len(tiers := Counter(student.priority for student in market.students)) > 1:
        turns = (f"{p or 'none'} ({count(tiers[p], 'student')})" for p in market.valuations.priorities)
        say(f"The lowest priority number is served first: {', then '.join(turns)}.")


@contextmanager
def _solving(market: Market, mechanism: Mechanism) -> Iterator[Callable[[str], None]]:
    with working(options.LOADING) as show:
        warm_up(Mechanism(chosen(mechanism, market)))
        show("Finding the odds")
        yield show


def _shown(show: Callable[[str], None]) -> Callable[[Progress], None]:
    return lambda at: show(f"Finding the odds: share {at.share:.4f} so far, and at most {at.bound:.4f}")
