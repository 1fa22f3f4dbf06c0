"""One loss system as it would be written in other tools.

Demands are Poisson, repairs lognormal, and a demand that finds no spare is lost. Each function runs
for a length of time, and returns the number of demands and the number lost. That is all that they
count, apart from what their tool records by default.
"""

import heapq
import math
import random
from functools import cache

RATE, SPARES, MEAN_REPAIR, REPAIR_CV = 10.0, 12, 1.0, 0.5
SIGMA = math.sqrt(math.log1p(REPAIR_CV**2))
MU = math.log(MEAN_REPAIR) - SIGMA**2 / 2


def textbook(length, seed):
    """SimPy with a process per demand, a Container and the `random` module."""
    import simpy

    random.seed(seed)
    env = simpy.Environment()
    shelf = simpy.Container(env, SPARES, init=SPARES)
    demands = lost = 0

    def demand():
        nonlocal lost
        if not shelf.level:
            lost += 1
            return
        yield shelf.get(1)
        yield env.timeout(random.lognormvariate(MU, SIGMA))
        yield shelf.put(1)

    def failures():
        nonlocal demands
        while True:
            yield env.timeout(random.expovariate(RATE))
            demands += 1
            env.process(demand())

    env.process(failures())
    env.run(until=length)
    return demands, lost


def with_ciw(length, seed):
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.Lognormal(MU, SIGMA)],
        number_of_servers=[SPARES],
        queue_capacities=[0],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(length)
    arrivals = simulation.nodes[0]
    demands = arrivals.number_of_individuals
    return demands, demands - arrivals.number_accepted_individuals


def with_salabim(length, seed):
    import salabim

    env = salabim.Environment(random_seed=seed, yieldless=False)
    spares = salabim.Resource(capacity=SPARES, monitor=False)
    demands = lost = 0

    class Demand(salabim.Component):
        def process(self):
            nonlocal demands, lost
            demands += 1
            if not spares.available_quantity():
                lost += 1
                return
            yield self.request(spares)
            yield self.hold(random.lognormvariate(MU, SIGMA))

    salabim.ComponentGenerator(Demand, iat=salabim.Exponential(rate=RATE))
    env.run(till=length)
    return demands, lost


def bare_loop(length, seed):
    """A numba loop that knows this one system and nothing else."""
    return _compiled_loop()(float(length), seed)


@cache
def _compiled_loop():
    import numba

    @numba.njit
    def loop(length, seed):
        random.seed(seed)
        due = [math.inf]
        demands = lost = 0
        now = random.expovariate(RATE)
        while now < length:
            while due[0] <= now:
                heapq.heappop(due)
            demands += 1
            if len(due) > SPARES:
                lost += 1
            else:
                heapq.heappush(due, now + random.lognormvariate(MU, SIGMA))
            now += random.expovariate(RATE)
        return demands, lost

    return loop
