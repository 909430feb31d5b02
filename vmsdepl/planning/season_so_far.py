"""Whether a run's season was over, and what the fleet had caught if it was not."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.planning.options import PlanOptions

# Of the mean day's bottom time. A fleet that goes home of its own accord ends on under half of that.
_STILL_FISHING = 0.7
# Days by which the last ping may fall short of a cut-off date, and still have been cut off by it.
_SAME_DAY = 1
# A total catch within these multiples of the catch on the mapped ground is the same catch. Any other is in another
# unit, or is of other ground or dates, or lacks many late reports.
# The map overstates the catch where vessels tow the same lines again, so the lower limit allows for that.
_SAME_CATCH = (0.7, 1.5)


@dataclass(frozen=True)
class SeasonEnd:
    """Whether a run's season is ``finished``.

    That is None when nothing tells. ``guessed`` marks an answer that only the user can confirm.
    """

    finished: bool | None
    guessed: bool = False

    @classmethod
    def of(cls, summary: Mapping[str, Any], options: PlanOptions) -> Self:
        """From ``--season-finished``, or else from the run's summary.

        Records that stop while the fleet is at full rate look the same whether the files were cut in mid-season or
        the fishery was closed that day. The first is assumed, since that gives the smaller quota.
        """
        if options.season_finished is not None:
            return cls(options.season_finished)
        settings, ratio = summary.get("settings", {}), summary.get("final_effort_ratio")
        as_of, end = settings.get("as_of"), settings.get("end")
        had_ended_by_as_of = end and str(end) <= str(as_of)
        if _cut_off_at(as_of, summary) and not had_ended_by_as_of:
            return cls(finished=False)
        if ratio is None:
            return cls(finished=False, guessed=True) if _cut_off_at(end, summary) else cls(finished=None)
        return cls(finished=True) if ratio < _STILL_FISHING else cls(finished=False, guessed=True)

    def cautions(self, options: PlanOptions) -> list[Caution]:
        """The cautions on a season that was not over, or may not have been."""
        if self.finished is not False:
            return []
        if options.opening_date:
            finding = (
                "The fleet was still fishing when the run's records end. Whatever it catches before the opening "
                "is not taken off the stock."
            )
            remedy = (
                "Repeat the run on the whole season, or give --season-finished if the fishing did end there."
            )
            return [Caution("season-end-unknown", Basis.PUBLIC, finding, remedy)]
        counted = Caution(
            "season-unfinished",
            Basis.PUBLIC,
            "The run's season is not over, so the target applies to the stock at its opening, and the catch so far "
            "counts against it.",
        )
        if not self.guessed:
            return [counted]
        finding = "The run's records stop while the fleet is still fishing, so its season was taken to be unfinished."
        remedy = (
            "Give --no-season-finished to confirm that, or --season-finished if the fishery closed then and this "
            "plan is for a new opening."
        )
        return [Caution("season-end-unknown", Basis.PUBLIC, finding, remedy), counted]


def _cut_off_at(day: object, summary: Mapping[str, Any]) -> bool:
    """Whether the pings run right up to a day that the user set."""
    last = summary.get("last_time")
    if not (day and last):
        return False
    return (date.fromisoformat(str(day)[:10]) - date.fromisoformat(last[:10])).days <= _SAME_DAY


def season_catch(summary: Mapping[str, Any], mapped_catch: float) -> float:
    """All that the fleet has caught, in the run's unit: as reported, or else as the track model predicts it.

    ``mapped_catch`` is the catch that the run's density raster implies. It is the answer when the summary has no
    total that agrees with it.
    """
    settings, balance = summary.get("settings", {}), summary.get("catch_balance") or {}
    if count_of_seasons(summary) > 1:  # the balance is of them all
        return mapped_catch
    reported_share = (1 - settings.get("unreported", 0)) * (1 - settings.get("discards", 0))
    # A --total-catch is that of the whole season, and so is not the catch up to an --as-of date.
    reported = None if settings.get("total_catch") and settings.get("as_of") else balance.get("reported")
    totals = (total / reported_share for total in (reported, balance.get("predicted")) if total)
    least, most = (multiple * mapped_catch for multiple in _SAME_CATCH)
    return next((total for total in totals if least <= total <= most), mapped_catch)


def count_of_seasons(summary: Mapping[str, Any]) -> int:
    """How many seasons the run found in its records. Its density raster is that of the last."""
    return len(summary.get("seasons") or ()) or 1
