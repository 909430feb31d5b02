"""Small simulated openings, which are made once and shared among tests. Do not change them."""

from functools import cache

import vmsdepl


@cache
def tidy():
    """Sixty trips with hourly pings."""
    return vmsdepl.simulate_opening(seed=3, trips=60, observed_trips=2, days=40)


@cache
def dense():
    """Six trips, with a ping every two minutes."""
    return vmsdepl.simulate_opening(seed=4, trips=6, observed_trips=1, days=20, ping_minutes=2)


@cache
def realistic():
    """Twelve trips of a fleet with every habit, with a ping every ten minutes."""
    return vmsdepl.simulate_opening(fleet="realistic", trips=12, observed_trips=4, days=20, ping_minutes=10)
