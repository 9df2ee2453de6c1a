"""The JavaScript verifier, loaded into a blank page, and records to give it."""

import json
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from fairseat.audit import stages
from fairseat.audit.digests import digest
from fairseat.audit.entries import seal
from fairseat.audit.record import document_digest, public_text
from fairseat.audit.terms import Terms

ROOT = Path(__file__).parents[2]
MODULES = ROOT / "services/fairseat/gateway/pages/static/verifier"
VECTORS = ROOT / "docs/vectors"


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Verifier:
    def __init__(self, page):
        self.page = page

    def run(self, module, function, argument=None):
        """`function` is JavaScript that takes the module and the argument."""
        script = (
            f"async text => JSON.stringify(await ({function})(await import('/{module}'), JSON.parse(text)))"
        )
        return json.loads(self.page.evaluate(script, json.dumps(argument)))

    def verify(self, record, **options):
        text = record if isinstance(record, str) else json.dumps(record)
        return self.run("verify.js", "(m, given) => m.verify(...given)", [text, options])

    def verdict(self, record, **options):
        result = self.verify(record, **options)
        return result["verdict"], result.get("check")


@contextmanager
def verifier_in(browser):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=MODULES)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            with browser.new_context() as context:
                page = context.new_page()
                page.goto(f"http://127.0.0.1:{server.server_port}/")
                yield Verifier(page)
        finally:
            server.shutdown()


def public_record(market, mechanism="nps", capacity="strict", seed="seed", **options):
    return json.loads(public_text(stages.allocate(market, mechanism, capacity, seed, 600, **options).audit))


def seeded_record(named, source, entropy):
    terms = Terms(round="r", mechanism="nps", capacity="strict", seed=source)
    sealed = seal(terms, named.sections, named.students, "00" * 32)
    market = stages.market_of(sealed)
    _, outcome = stages.draw_seats(market, sealed, stages.find_odds(market, terms, 1), entropy)
    return json.loads(public_text(outcome.audit))


def stamped(record):
    return record | {"digest": document_digest(record)}


def resealed(record):
    """With every digest made again, as an operator who changed a `commit` round would."""
    sealed = {
        key: record[key]
        for key in ("terms", "sections", "commitments", "amendments", "held")
        if key in record
    }
    given = {"input": digest("input", sealed), "odds": digest("odds", record["odds"])}
    seed = digest("seed", given | {"round": record["terms"]["round"], "entropy": record["entropy"]["secret"]})
    return stamped(record | {"input_digest": given["input"], "odds_digest": given["odds"], "seed": seed})
