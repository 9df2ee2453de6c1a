"""Every metric, in one place. No label ever holds a student's id."""

from collections import Counter as Tally

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from fairseat.events.history import History, State

_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 60, 120, 300, 600, 1800, 3600)
_MECHANISMS = ("opt", "nps", "arsd", "pseudo-market", "bceei")


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.solve_seconds = self._histogram("solve_seconds", "Time to find a round's odds.", "mechanism")
        self.draw_seconds = self._histogram("draw_seconds", "Time to draw a round's seats.")
        self.close_to_results_seconds = self._histogram(
            "close_to_results_seconds", "Time from a round's close to the publication of its results."
        )
        self.submissions = self._counter("submissions", "Submissions and withdrawals judged.", "verdict")
        self.dead_letters = self._counter("dead_letters", "Records that could not be read.", "topic")
        self.failures = self._counter("failures", "Attempts at a stage of a round that failed.", "stage")
        self.log_errors = self._counter("log_errors", "Times that a service lost the log.", "service")
        self.consumer_lag = self._gauge(
            "consumer_lag", "Offsets that are yet to be read.", "service", "topic"
        )
        self.ready = self._gauge("ready", "1 while a service has caught up and makes progress.", "service")
        self.rounds = self._gauge("rounds", "Rounds by state.", "state")
        self.round_state = self._gauge("round_state", "1 for the state that a round is in.", "round", "state")
        self.round_rejections = self._gauge("round_rejections", "Submissions that a round rejected.", "round")
        self.round_time_limit_seconds = self._gauge(
            "round_time_limit_seconds", "The time limit of a round that awaits its odds.", "round"
        )
        self.round_students = self._gauge(
            "round_students", "Students who are on the roster, submitted or withdrew.", "round", "kind"
        )
        self.round_overdue_seconds = self._gauge(
            "round_overdue_seconds", "How long a round has waited to be sealed, solved or drawn.", "round"
        )
        self.beacon_overdue_seconds = self._gauge(
            "beacon_overdue_seconds", "Time since the drand beacon that a round awaits was due.", "round"
        )
        self.over_allocated_seats = self._gauge(
            "over_allocated_seats", "Seats given beyond capacity in a drawn round.", "round"
        )
        # A series that begins at 0 lets increase() see its first event.
        for metric, values in (
            (self.solve_seconds, _MECHANISMS),
            (self.submissions, ("accepted", "rejected")),
            (self.dead_letters, ("submissions", "commands")),
            (self.failures, ("solve", "draw")),
            (self.rounds, tuple(State)),
        ):
            for value in values:
                metric.labels(value)

    def show(self, history: History, now: int) -> None:
        """Set the gauges that follow from the log."""
        states = Tally(round_.state for round_ in history)
        for state in State:
            self.rounds.labels(state).set(states[state])
        for gauge in (
            self.round_state,
            self.round_rejections,
            self.round_time_limit_seconds,
            self.round_students,
            self.round_overdue_seconds,
            self.over_allocated_seats,
        ):
            gauge.clear()
        for round_ in history:
            self.round_state.labels(round_.id, round_.state).set(1)
            self.round_rejections.labels(round_.id).set(round_.rejections)
            self.round_students.labels(round_.id, "submitted").set(len(round_.submitted))
            self.round_students.labels(round_.id, "withdrawn").set(len(round_.withdrawn))
            if round_.opened.roster is not None:
                self.round_students.labels(round_.id, "roster").set(len(round_.opened.roster))
            if (since := round_.awaits_services_since) is not None:
                self.round_overdue_seconds.labels(round_.id).set(max(0, now - since) / 1000)
            if round_.state == State.SEALED:
                self.round_time_limit_seconds.labels(round_.id).set(round_.time_limit)
            if round_.state == State.DRAWN:
                self.over_allocated_seats.labels(round_.id).set(round_.later.seats_over)

    def _histogram(self, name: str, meaning: str, *labels: str) -> Histogram:
        return Histogram(name, meaning, labels, "fairseat", registry=self.registry, buckets=_SECONDS)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, "fairseat", registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(name, meaning, labels, "fairseat", registry=self.registry)
