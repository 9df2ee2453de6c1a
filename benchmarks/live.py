"""Measures live rounds, with real service processes and an Apache Kafka of their own. It needs Linux."""

import argparse
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path

from benchmarks.live_close import close_to_results
from benchmarks.live_intake import intake_rate
from benchmarks.live_rush import PER_SECOND, deadline_rush
from benchmarks.live_site import broker
from fairseat import InputError, Market, read_market
from fairseat.audit.terms import Mechanism

__all__ = ["broker", "close_to_results", "deadline_rush", "intake_rate"]


def _lines(market: Market, kafka: str | None, options: argparse.Namespace) -> Iterator[str]:
    log = "Kafka" if kafka else "the embedded log"
    if options.benchmark == "intake" and kafka:
        rate = intake_rate(market, kafka)
        yield f"Intake on Kafka, {rate.records:,} records: {rate.ratio:.2f} of the bare loop's rate"
        line = "  {:10} {:7,.0f} a second, with {:.0f} microseconds of CPU each"
        yield line.format("intake", rate.intake_per_second, rate.intake_cpu_microseconds)
        yield line.format("bare loop", rate.bare_per_second, rate.bare_cpu_microseconds)
    if options.benchmark == "close":
        for row in close_to_results(market, kafka, options.mechanism or (Mechanism.NPS, Mechanism.OPT)):
            yield (
                f"Close to the last result on {log}, {row.mechanism.upper()}: {row.live_seconds:.2f} s. "
                f"`allocate` takes {row.allocate_seconds:.2f} s, which allows {row.allowed_seconds:.2f} s."
            )
    if options.benchmark == "rush":
        rush = deadline_rush(market, kafka, options.rate)
        waits = (f"{1000 * wait:,.0f} ms" for wait in (rush.median_wait, rush.p99_wait, rush.longest_wait))
        yield f"The rush on {log}: {rush.students:,} students in {rush.seconds:.1f} s, {rush.lost:,} lost"
        yield "  wait         median {}, 99th percentile {}, longest {}".format(*waits)
        yield f"  CPU seconds  {_listed(rush.cpu_seconds, 1)}"
        yield f"  then         {rush.closing_seconds:.1f} s from the close to the last result, and verified"
        yield f"  peak MiB     {_listed(rush.peak_mib, 0)}"


def _listed(figures: Mapping[str, float], digits: int) -> str:
    return ", ".join(f"{name} {figure:,.{digits}f}" for name, figure in figures.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=["intake", "close", "rush"])
    parser.add_argument("market", type=Path)
    parser.add_argument("--students", type=int, help="use only this many of the market's students")
    parser.add_argument("--log", choices=["kafka", "embedded"], help="default: both")
    parser.add_argument(
        "--mechanism", type=Mechanism, action="append", help="for close; default: nps and opt"
    )
    parser.add_argument("--rate", type=float, default=PER_SECOND, help="for rush: requests a second")
    options = parser.parse_args()
    if (options.benchmark, options.log) == ("intake", "embedded"):
        parser.error("intake is measured on Kafka")
    if options.rate <= 0 or (options.students is not None and options.students < 2):
        parser.error("--rate must be above 0, and --students at least 2")
    try:
        market = read_market(options.market)
    except InputError as error:
        parser.error(str(error))
    market = Market(sections=market.sections, students=market.students[: options.students])
    for log in [options.log] if options.log else ["kafka", "embedded"]:
        with broker() if log == "kafka" else nullcontext() as kafka:
            for line in _lines(market, kafka, options):
                print(line, flush=True)


if __name__ == "__main__":
    main()
