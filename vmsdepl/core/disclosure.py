"""The rule for publishing figures that rest on vessels' data, and what a result inherits of it from a run."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vmsdepl.core.cautions import Basis, Caution

USUAL_MIN_VESSELS = 3  # with two, each could subtract its own figure from a total
MAX_SHARE = 0.8  # of a published figure that may be one vessel's
_ROUNDING = 1e-9  # so that a share of exactly MAX_SHARE passes, however it was summed
TO_SEE_ALL = "--min-vessels 1 gives the analyst's view."  # the remedy of a caution on withholding


def may_show(vessels: ArrayLike, largest_share: ArrayLike | None, min_vessels: int) -> np.ndarray:
    """Whether each figure rests on enough vessels, none of which dominates it.

    A threshold of 1 is the analyst's view, in which one vessel may. ``largest_share`` is None where only counts
    are known, as in a raster stored without that band.

    >>> may_show([2, 3, 3], [0.5, 0.5, 0.95], 3), may_show([0, 1], [np.nan, 1], 1)
    (array([False,  True, False]), array([False,  True]))
    """
    enough = np.asarray(vessels) >= min_vessels
    if min_vessels == 1 or largest_share is None:
        return enough
    return enough & (np.asarray(largest_share) <= MAX_SHARE + _ROUNDING)


def from_survey_alone(bands: Any) -> np.ndarray:
    """Which pixels of a density raster rest on a survey and on no vessel. ``bands`` is a mapping or a table."""
    return (np.asarray(bands["vessels"]) == 0) & (np.asarray(bands.get("surveyed", 0)) == 1)


def may_pool(vessel: ArrayLike, min_vessels: int, amounts: ArrayLike | None = None) -> bool:
    """Whether one figure made from some rows may be shown. Each row has its ``vessel``, and its weight in ``amounts``.

    >>> may_pool([*"abc"], 3), may_pool([*"abc"], 3, [95, 3, 2])
    (True, False)
    """
    weights = None if amounts is None else np.asarray(amounts, float)
    by_vessel = np.bincount(np.unique(vessel, return_inverse=True)[1], weights)
    if not by_vessel.any():
        return False
    return bool(may_show(np.count_nonzero(by_vessel), by_vessel.max() / by_vessel.sum(), min_vessels))


def showable_parts(
    vessels: np.ndarray,
    total_vessels: np.ndarray,
    amounts: np.ndarray,
    min_vessels: int,
    largest_share: np.ndarray | None = None,
    total_largest_share: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Which parts, such as periods or areas, may be shown beside their total.

    A reader can subtract the parts shown from the total, and so learn the sum of those withheld. Until that sum is
    sure to pass :func:`may_show`, the smallest part still shown is withheld too.

    Parameters
    ----------
    vessels, amounts, largest_share : (parts, ...)
        Each part's number of vessels, its size, and the largest share of it that is one vessel's.
    total_vessels, total_largest_share : (...)
        The same for each total. There may be many, such as one for each pixel.

    Examples
    --------
    >>> showable_parts(np.array([[5], [3], [1]]), np.array([5]), np.array([[90], [40], [7]]), 3).ravel()
    array([ True, False, False])
    """
    shown = may_show(vessels, largest_share, min_vessels)
    one_vessel_of_total = np.broadcast_to(total_largest_share * amounts.sum(axis=0), shown.shape[1:])
    # Only a total with both kinds of part can give anything away.
    at_risk = np.nonzero(shown.any(axis=0) & (~shown & (vessels > 0)).any(axis=0))
    their_parts: tuple[Any, ...] = (slice(None), *at_risk)
    kept, counts, sizes = shown[their_parts], vessels[their_parts], amounts[their_parts]
    one_vessel_of_part = sizes * (0 if largest_share is None else np.nan_to_num(largest_share[their_parts]))
    for _ in range(len(shown)):
        # The withheld sum has at least the vessels of its busiest part, and those that no shown part accounts for.
        fewest_vessels = np.maximum(
            (counts * ~kept).max(axis=0), total_vessels[at_risk] - (counts * kept).sum(axis=0)
        )
        # One vessel's amount in the withheld sum has two upper bounds: the sum of the largest vessel's amount in each
        # withheld part, and the largest vessel's amount in the total.
        most_of_one = np.minimum((one_vessel_of_part * ~kept).sum(axis=0), one_vessel_of_total[at_risk])
        share = most_of_one / np.maximum((sizes * ~kept).sum(axis=0), np.finfo(float).tiny)
        exposed = np.flatnonzero(~may_show(fewest_vessels, share, min_vessels) & kept.any(axis=0))
        if not len(exposed):
            break
        smallest_shown = np.where(kept, sizes, np.inf).argmin(axis=0)
        kept[smallest_shown[exposed], exposed] = False
    shown[their_parts] = kept
    return shown


@dataclass(frozen=True)
class Disclosure:
    """The threshold in force, and the number of ``vessels`` behind an efficiency. Both are None if no run gave it."""

    min_vessels: int | None = None
    vessels: int | None = None

    @classmethod
    def of_run(cls, min_vessels: int, vessels: int | None) -> Self:
        """What a later result inherits from a run: its threshold, raised to the usual one if it was lower."""
        return cls(max(min_vessels, USUAL_MIN_VESSELS), vessels)

    def asking(self, min_vessels: int | None) -> Self:
        """With the user's own threshold, if there is one and anything for it to protect."""
        return replace(self, min_vessels=min_vessels) if min_vessels and self.min_vessels else self

    @property
    def withheld(self) -> bool:
        """Whether a page must leave out the efficiency, and so every figure that would give it away."""
        min_vessels = self.min_vessels or 1
        return min_vessels > 1 and self.vessels is not None and self.vessels < min_vessels

    @property
    def warnings(self) -> tuple[str, ...]:
        """The caution that says that the result is withheld, if it is."""
        caution = Caution(
            "result-withheld",
            Basis.PUBLIC,
            f"The efficiency rests on fewer than {self.min_vessels} vessels, so the report withholds the result "
            "and the other output is confidential.",
            TO_SEE_ALL,
        )
        return (caution,) if self.withheld else ()

    @property
    def publishable(self) -> set[Basis]:
        """The bases of the cautions whose figures a page may show."""
        return set() if self.withheld else {Basis.FLEET, Basis.TOWS}
