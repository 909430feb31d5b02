"""The tables from which a page answers "what if" by summing and looking up."""

from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import critical_value
from vmsdepl.planning.placement import quota_units_each
from vmsdepl.planning.result import MOST_WITHHELD, Plan
from vmsdepl.stats.lognormal_error import LogError

_NORMAL_SCORES = np.linspace(-4, 4, 161)  # at which the chance of exceeding the target is tabulated
_LOG_ERROR_LIMITS = (1e-9, 3)  # keep that table's ratios increasing and finite, whatever the stock's interval


def what_if_tables(plan: Plan, cells: pd.DataFrame) -> dict[str, Any]:
    """The data for the page's script. Amounts are in kg if the plan is in weight, and else in its unit.

    ``by_log_ratio`` tabulates the chance that the true stock is under a multiple of the estimate, against the log of
    that multiple. ``by_quota`` tabulates the bottom minutes for each unit caught, against the quota. The lists under
    ``cells`` go by the rows of ``cells``.
    """
    stock = plan.biomass_kg if plan.in_weight else plan.abundance
    factor = plan.kg_each if plan.in_weight else 1.0
    error = LogError.of(stock)
    sides = np.clip(np.where(_NORMAL_SCORES < 0, error.below, error.above), *_LOG_ERROR_LIMITS)
    log_ratios = _NORMAL_SCORES / critical_value() * sides
    by_quota = plan.by_quota.reindex(columns=["quota", "bottom_minutes"])
    return {
        "stock": stock.estimate,
        "target": plan.settings.target_exploitation,
        "landed_share": plan.allowed_share / plan.settings.target_exploitation,
        "caught": plan.target.caught * factor,
        "quota": plan.quota * factor,
        "error": {
            "below": error.below,
            "above": error.above,
            "shared_cv": plan.shared_cv,
            "z": critical_value(),
        },
        "most_withheld": MOST_WITHHELD,
        "by_log_ratio": [log_ratios, np.nan_to_num(error.chance_below(np.exp(log_ratios)), nan=0.5)],
        "by_quota": [by_quota.quota * factor, by_quota.bottom_minutes / (by_quota.quota * factor)],
        "cells": {
            "planned_from": cells.planned_from_quota * factor,
            "area_km2": cells.area_km2,
            "stock": cells.abundance * quota_units_each(cells, plan) * factor,
            "caught": cells.get("caught", pd.Series(0.0, cells.index)).fillna(0) * factor,
            "variance": cells.relative_variance,
            "withheld": cells.withheld.astype(int),
            "closed": (cells.excluded | cells.rich_in_small).astype(int),
        },
    }
