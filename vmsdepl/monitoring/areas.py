"""Each open area's quota, catch and stock, as a monitor gives them."""

import math

import numpy as np
import pandas as pd

from vmsdepl.monitoring.fishing import area_sums
from vmsdepl.monitoring.plan_map import open_areas_of
from vmsdepl.monitoring.stock_update import UpdatedStock
from vmsdepl.planning.result import Plan


def area_table(
    plan: Plan, fishing: pd.DataFrame, update: UpdatedStock | None, deaths_per_catch: float
) -> pd.DataFrame:
    """A row for each open area. Areas that have no polygons have only their quotas, since no catch can be placed."""
    areas = open_areas_of(plan)
    sums = area_sums(fishing, len(areas)).iloc[: len(areas)]
    if "geometry" not in areas:
        sums = sums * math.nan
    planned = areas["abundance"].to_numpy(float)
    at_opening = planned if update is None else _updated_stocks(planned, plan.abundance.estimate, update)
    killed = (sums["catch"] + sums["estimated"]) * deaths_per_catch
    amounts = {
        "quota": areas["quota"],
        "caught": sums["catch"],
        "quota_left": areas["quota"] - sums["catch"],
        "unreported_catch": sums["estimated"],
        "stock_left": (at_opening - killed).clip(lower=0),
    }
    in_kg = {f"{name}_kg": values * plan.kg_each for name, values in amounts.items()}
    return pd.DataFrame({"name": areas["name"], **amounts, "bottom_hours": sums["hours"], **in_kg})


def _updated_stocks(planned: np.ndarray, planned_in_all: float, update: UpdatedStock) -> np.ndarray:
    """Each area's stock at the opening, (areas,), given that which was ``planned`` for it.

    The stock on the fished ground is shared among the areas by the fleet's map, and the rest by the plan's.
    """
    ground = update.ground

    def sum_by_area(by_pixel: np.ndarray) -> np.ndarray:
        is_inside = ground.compared & (ground.area >= 0)
        return np.bincount(ground.area[is_inside], by_pixel[is_inside], len(planned))

    unfished = np.maximum(planned - sum_by_area(ground.planned), 0)
    unfished_in_all = max(planned_in_all - ground.planned[ground.compared].sum(), unfished.sum()) or 1
    off_fished_ground = update.stock.estimate - update.on_fished_ground
    return (
        update.on_fished_ground * sum_by_area(ground.stock) + off_fished_ground * unfished / unfished_in_all
    )
