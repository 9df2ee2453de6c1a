"""Times an algorithm of fairpyx on the instance on standard input. It runs in the environment of the peer."""

import json
import os
import signal
import sys

from fairpyx import Instance, divide
from fairpyx.algorithms.iterated_maximum_matching import iterated_maximum_matching_adjusted
from fairpyx.algorithms.Optimization_based_Mechanisms.SP import SP_function
from fairpyx.algorithms.Optimization_based_Mechanisms.TTC import TTC_function
from measuring import measured

ALGORITHMS = {f.__name__: f for f in (TTC_function, SP_function, iterated_maximum_matching_adjusted)}


def _give_up(*_: object) -> None:
    print("null", flush=True)
    os._exit(0)


if __name__ == "__main__":
    given = json.load(sys.stdin)
    instance = Instance(
        valuations=given["valuations"],
        agent_capacities=given["max_courses"],
        item_capacities=given["seats"],
        agent_conflicts={student: set(sections) for student, sections in given["unwanted"].items()},
        item_conflicts={section: set(others) for section, others in given["clashes"].items()},
    )
    signal.signal(signal.SIGALRM, _give_up)

    def run(_: object) -> object:
        signal.setitimer(signal.ITIMER_REAL, given["cut_off"])
        return divide(ALGORITHMS[given["algorithm"]], instance=instance)

    allocation, cost = measured(run, lambda: None)
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(json.dumps({"allocation": allocation, "cost": cost}))
