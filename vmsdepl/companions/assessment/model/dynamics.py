"""The population equations. ``xp`` is numpy or jax.numpy, so the fit and the projection share them.

A state has the five stages along its first axis: spat, small, market, small box, market box. Smalls and
markets are the adults under and over the legal size. A box is the empty, still hinged shell of one that died.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

Array = Any  # of numpy or of JAX
# Places in a state: the spat; the markets; the smalls and markets together; and the empty shells of those two.
SPAT, MARKET, ADULTS, BOXES = 0, 2, slice(1, 3), slice(3, None)
OF_SMALLS, OF_MARKETS = 0, 1  # places in an array that has only the two sizes, such as a harvest


class Rates(NamedTuple):
    """What stays the same from year to year."""

    growth: Array  # the yearly chance that a small becomes a market
    box_decay: Array  # the instantaneous rates at which small and market boxes come apart
    spat_mortality: Array  # instantaneous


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
    boxes = left - alive + state[BOXES] * xp.exp(-rates.box_decay) * escaped[OF_MARKETS]
    small = alive[OF_SMALLS] * (1 - rates.growth) + state[SPAT] * xp.exp(-rates.spat_mortality)
    market = alive[OF_MARKETS] + alive[OF_SMALLS] * rates.growth
    return xp.stack([new_spat, small, market, *boxes])


def equilibrium(spat: Array, escaped: Array, mortality: Array, rates: Rates, xp: ModuleType = np) -> Array:
    """The state that :func:`next_year` leaves unchanged. With s = e exp(-M), the share of a size that survives,

    small  = spat exp(-spat mortality) / (1 - s_small (1 - G))
    market = small s_small G / (1 - s_market)
    boxes  = live (e - s) / (1 - exp(-box decay) e_market)
    """
    survival = escaped * xp.exp(-mortality)
    small = spat * xp.exp(-rates.spat_mortality) / (1 - survival[OF_SMALLS] * (1 - rates.growth))
    market = small * survival[OF_SMALLS] * rates.growth / (1 - survival[OF_MARKETS])
    boxes = (
        xp.stack([small, market])
        * (escaped - survival)
        / (1 - xp.exp(-rates.box_decay) * escaped[OF_MARKETS])
    )
    return xp.stack([spat, small, market, *boxes])


def habitat(mapped: Array, mapped_at: Array, added: Array, decay: Array, xp: ModuleType = np) -> Array:
    """The path of H[y+1] = H[y] exp(-decay) + added[y] that passes through the mapped area.

    ``mapped_at`` counts years from the first. ``added`` and the result are (years,), in km².

    >>> habitat(4.0, 1, np.array([0.0, 1.0, 0.0]), np.log(2)).round(6).tolist()
    [8.0, 4.0, 3.0]
    """
    year = xp.arange(added.size)
    # Areas are taken back to the first year, where they can be added, and then decay to each year.
    undecayed = added * xp.exp(decay * (year + 1))
    gained = xp.cumsum(undecayed) - undecayed - xp.sum(undecayed * (year < mapped_at))
    return (mapped * xp.exp(decay * mapped_at) + gained) * xp.exp(-decay * year)
