"""Prints how far `strict` moves students' odds, and what a student gains by a false report.

The same market, options and seed give the same figures. docs/choosing.md explains them.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from benchmarks import studies_misreports, studies_strict
from fairseat import InputError, Market, Odds, RoundError, nps, opt, read_market


def main(given: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("market", type=Path)
    parser.add_argument("--only", choices=["strict", "misreports"], help="run one study, not both")
    parser.add_argument("--seed", default="studies")
    parser.add_argument("--max-courses", type=int, default=1, help="for students with no limit of their own")
    parser.add_argument("--floor", type=float, default=0.0, help="also study OPT with this floor")
    parser.add_argument("--draws", type=int, default=2000, help="for the study of strict")
    parser.add_argument("--students", type=int, default=200, help="how many try each false report")
    parser.add_argument("--opt-students", type=int, default=40, help="the same, under OPT")
    arguments = parser.parse_args(given)
    if arguments.draws < 1 or arguments.draws % studies_strict.PARTS:
        parser.error(f"--draws must be a positive multiple of {studies_strict.PARTS}")
    if min(arguments.students, arguments.opt_students) < 0:
        parser.error("--students and --opt-students cannot be below 0")
    try:
        _run(arguments)
    except (InputError, RoundError) as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"{error}\n")


def _run(arguments: argparse.Namespace) -> None:
    market, seed = read_market(arguments.market, max_courses=arguments.max_courses), arguments.seed
    if not market.valuations.wants_any.any():
        raise InputError(f"{arguments.market}: no student wants a timetable that they could be given.")
    if arguments.only != "strict" and any(
        s.preferences and s.preferences.ratings is None for s in market.students
    ):
        raise InputError("The false reports are defined for ratings only. Use --only strict.")
    mechanisms: dict[str, Callable[[Market], Odds]] = {"NPS": nps, "OPT": opt}
    if arguments.floor:
        mechanisms[f"OPT, floor {arguments.floor:g}"] = partial(opt, floor=arguments.floor)

    print(f"{arguments.market.name}: {len(market.students):,} students, seed {seed!r}")
    if arguments.only != "misreports":
        for name, mechanism in mechanisms.items():
            print(
                f"\n{name}: strict against the walk, in {arguments.draws:,} paired draws (± a standard error)"
            )
            _show(studies_strict.lines(market, mechanism(market), seed, arguments.draws))
    if arguments.only != "strict":
        judges = [("Serial dictatorship", studies_misreports.serial_gain(market, seed), arguments.students)]
        for name, mechanism in mechanisms.items():
            students = arguments.students if mechanism is nps else arguments.opt_students
            if students:
                judges.append((name, studies_misreports.odds_gain(market, mechanism), students))
        for name, gain, students in judges:
            print(f"\n{name}: the change in true expected share of a student who alone misreports")
            _show(studies_misreports.lines(market, gain, seed, students))


def _show(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
