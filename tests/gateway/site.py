"""A running site with an open round and a drawn one, and ways to call it as someone."""

import re
from datetime import UTC, datetime, timedelta

import httpx

from fairseat.events.history import State

ANN, BOB, CY = "ann-7731", "bob", "cy/é & co"
MEETS = [{"day": "Mon", "start": "09:00", "end": "10:00"}]
SECTIONS = [
    {"id": "a", "capacity": 1, "title": "Algèbre", "meetings": MEETS},
    {"id": "b", "capacity": 1, "title": "Botany"},
    {"id": "c", "capacity": 0, "title": "Closed"},
]
ANNS_RATING = 7.654321
ANNS_DRAFT = {"preferences": {"ratings": {"a": ANNS_RATING, "c": 9}}}
BOBS_DRAFT = {"preferences": {"ratings": {"b": 2}}}
BROWSER = {"Accept": "text/html"}


def from_now(**span):
    return (datetime.now(UTC) + timedelta(**span)).isoformat()


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


class Site:
    def __init__(self, server):
        self.server, self.owner, self._clients = server, server.http, []

    def client(self, token=None, **headers):
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        # Loading the trusted certificates would cost more than the requests, and there is no TLS here.
        made = httpx.Client(
            base_url=self.server.url, headers=headers, timeout=120, trust_env=False, verify=False
        )
        self._clients.append(made)
        return made

    def grant(self, kind, role, subject, **more):
        return ok(self.owner.post(f"/v1/{kind}", json={"role": role, "subject": subject, **more}))

    def program(self, role, subject, **more):
        return self.client(self.grant("tokens", role, subject, **more)["token"])

    def browser(self, role=None, subject=None, **more):
        browser = self.client(**BROWSER)
        if role:
            assert browser.get(self.grant("links", role, subject, **more)["link"]).status_code == 303
        return browser

    def open(self, name, by=None, **more):
        roster = [{"id": student} for student in (ANN, BOB, CY)]
        return self.command("open-round", name, by, **{"sections": SECTIONS, "roster": roster} | more)

    def command(self, kind, name, by=None, **more):
        return ok(
            (by or self.owner).post("/v1/commands", json={"type": kind, "id": kind, "round": name, **more})
        )

    def fill(self):
        """Ada opens both rounds, and the gateway's own token amends them. Ben closes `drawn`."""
        for name in ("open", "drawn"):
            self.open(name, self.program("registrar", "Ada"), mechanism="nps")
            for student, draft in ((ANN, ANNS_DRAFT), (BOB, BOBS_DRAFT)):
                ok(self.program("student", student).put(f"/v1/rounds/{name}/submission", json=draft))
            self.command("amend-round", name, closes_at=from_now(days=1))
        self.command("close-round", "drawn", self.program("registrar", "Ben"))
        self.server.client.wait("drawn", State.DRAWN, lambda _: None)

    def close(self):
        for client in self._clients:
            client.close()


def csrf_of(browser):
    """As a page shows it, in the form that signs out."""
    return re.search(r'name="csrf" value="([^"]+)"', browser.get("/sign-in").text)[1]
