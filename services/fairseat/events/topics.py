"""The topics of the log. On Kafka each name follows a prefix, `fairseat.` by default."""

from enum import StrEnum


class Topic(StrEnum):
    SUBMISSIONS = "submissions"
    COMMANDS = "commands"
    ROUNDS = "rounds"
    VERDICTS = "verdicts"
    NOTICES = "notices"
    SECRETS = "secrets"
    ODDS = "odds"
    DRAWS = "draws"
    RESULTS = "results"
    DEAD_LETTERS = "dead-letters"
