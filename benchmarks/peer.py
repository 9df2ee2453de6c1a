"""Times fairpyx's TTC_function on the instance on standard input. It runs in the peer's own environment."""

import json
import sys

from fairpyx import Instance, divide
from fairpyx.algorithms.Optimization_based_Mechanisms.TTC import TTC_function
from measuring import measured

if __name__ == "__main__":
    given = json.load(sys.stdin)
    instance = Instance(
        valuations=given["valuations"],
        agent_capacities=given["max_courses"],
        item_capacities=given["seats"],
        agent_conflicts={student: set(sections) for student, sections in given["unwanted"].items()},
        item_conflicts={section: set(others) for section, others in given["clashes"].items()},
    )
    allocation, cost = measured(lambda _: divide(TTC_function, instance=instance), lambda: None)
    print(json.dumps({"allocation": allocation, "cost": cost}))
