"""The population equations. ``xp`` is numpy or jax.numpy, so the fit and the projection share them.

A state has the five stages along its first axis: spat, small, market, small box, market box.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

Array = Any  # of numpy or of JAX
# Places in a state: the markets; the smalls and markets together; and the empty shells of those two.
MARKET, ADULTS, BOXES = 2, slice(1, 3), slice(3, None)


class Rates(NamedTuple):
    """What stays the same from year to year."""

    growth: Array
    box_decay: Array  # small, market
    spat_mortality: Array


def escapement(harvest: Array, numbers: Array, most: Array, xp: ModuleType = np) -> tuple[Array, Array]:
    """The share that escapes harvest, kept above zero, and how far the harvest oversteps ``most``.

    The share is exactly 1 - C/N down to f = 1 - most. Below that it is f / (1 + z + z²), with the
    overstep z = (C/N - most) / f, which joins on with two continuous derivatives.

    >>> [round(float(escapement(harvest, 100.0, 0.95)[0]), 4) for harvest in (30, 95, 100, 200)]
    [0.7, 0.05, 0.0167, 0.0001]
    """
    taken = harvest / numbers
    overstep = xp.maximum(taken - most, 0) / (1 - most)
    return xp.where(taken > most, (1 - most) / (1 + overstep + overstep**2), 1 - taken), overstep


def next_year(
    state: Array, escaped: Array, mortality: Array, new_spat: Array, rates: Rates, xp: ModuleType = np
) -> Array:
    """Harvest as a pulse, then natural mortality M and growth G. ``escaped`` is e, for smalls and markets.

        small'  = small e_small exp(-M) (1 - G) + spat exp(-spat mortality)
        market' = market e_market exp(-M) + small e_small exp(-M) G
        boxes'  = live e (1 - exp(-M)) + boxes exp(-box decay) e_market,    for each of the two sizes

    States are numbers of animals, and rates are instantaneous, for a year.
    """
    left = state[ADULTS] * escaped
    alive = left * xp.exp(-mortality)
    boxes = left - alive + state[BOXES] * xp.exp(-rates.box_decay) * escaped[1]
    small = alive[0] * (1 - rates.growth) + state[0] * xp.exp(-rates.spat_mortality)
    return xp.stack([new_spat, small, alive[1] + alive[0] * rates.growth, boxes[0], boxes[1]])


def equilibrium(spat: Array, escaped: Array, mortality: Array, rates: Rates, xp: ModuleType = np) -> Array:
    """The state that :func:`next_year` leaves unchanged."""
    survival = escaped * xp.exp(-mortality)
    small = spat * xp.exp(-rates.spat_mortality) / (1 - survival[0] * (1 - rates.growth))
    market = small * survival[0] * rates.growth / (1 - survival[1])
    boxes = xp.stack([small, market]) * (escaped - survival) / (1 - xp.exp(-rates.box_decay) * escaped[1])
    return xp.stack([spat, small, market, boxes[0], boxes[1]])


def habitat(mapped: Array, mapped_at: Array, added: Array, decay: Array, xp: ModuleType = np) -> Array:
    """The path of H[y+1] = H[y] exp(-decay) + added[y] that passes through the mapped area.

    ``mapped_at`` counts years from the first.

    >>> habitat(4.0, 1, np.array([0.0, 1.0, 0.0]), np.log(2)).round(6).tolist()
    [8.0, 4.0, 3.0]
    """
    year = xp.arange(added.size)
    undecayed = added * xp.exp(decay * (year + 1))
    gained = xp.cumsum(undecayed) - undecayed - xp.sum(undecayed * (year < mapped_at))
    return (mapped * xp.exp(decay * mapped_at) + gained) * xp.exp(-decay * year)
