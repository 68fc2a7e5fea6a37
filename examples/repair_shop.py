"""A SimPy model as a problem. It needs `pip install simpy`.

stochbench run --plugin examples/repair_shop.py --problem repair-shop --solver ocba --budget 200
"""

from typing import Annotated

import simpy

import stochbench as sb

MEAN_LIFE, MEAN_REPAIR = 8.0, 2.0  # hours
DOWNTIME_COST, WAGE = 60.0, 25.0  # for a machine and for a mechanic, an hour


def machine(env, mechanics, rng, hours, downtimes):
    while True:
        yield env.timeout(rng.exponential(MEAN_LIFE))
        # Until it is mended, it counts as down to the end of the horizon.
        downtimes.append(hours - env.now)
        with mechanics.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(MEAN_REPAIR))
        downtimes.append(env.now - hours)


@sb.problem("repair-shop")
def repair_shop(
    *,
    machines: Annotated[int, sb.Range(at_least=1)] = 10,
    hours: Annotated[float, sb.Range(above=0)] = 40,
) -> sb.Problem:
    """The hourly cost of wages and downtime with x mechanics.

    machines: the number of machines, which all start in working order.
    hours: the length of one replication.
    """

    def simulate(x, rng):
        env, downtimes = simpy.Environment(), []
        mechanics = simpy.Resource(env, capacity=int(x[0]))
        # A stream for each machine keeps its fortunes the same under common random numbers.
        for own_rng in rng.spawn(machines):
            env.process(machine(env, mechanics, own_rng, hours, downtimes))
        env.run(until=hours)
        return WAGE * x[0] + DOWNTIME_COST * sum(downtimes) / hours

    return sb.Problem(sb.Space([1], [machines], step=1), simulate=simulate)
