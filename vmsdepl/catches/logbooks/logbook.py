"""Logbook reports or landings, and what the tracks show of each.

A logbook has a type for each stage, which says what columns its frame has by then:

- :class:`Logbook`, as read;
- :class:`TrackedLogbook`, from ``linking.read_against_tracks``, once the tracks are clean;
- :class:`MatchedLogbook`, once the towing is found, which is what ``screening`` works on;
- :class:`LinkedLogbook`, from ``linking.link``, ready to be fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from vmsdepl.catches.trips import LONGEST_PAUSE_S, number_trips
from vmsdepl.core.cautions import Basis, resting_on
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.times import DAY_S, seconds, to_datetimes
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Codes
from vmsdepl.tracks.dropped_rows import OUTSIDE_DATES, Drops, Ledger
from vmsdepl.tracks.grouping import as_spells
from vmsdepl.tracks.study_area import Bounds

# How a report is linked to the tracks. Only the first kind is fitted.
LINKED = "linked"
NOT_SAMPLED = "linked, not sampled"
NO_PINGS = "no pings"
PARTLY_TRACKED = "partly tracked"
NO_TOWING = "no towing found"
OUTSIDE = "mostly outside the study area"
PARTLY_DATED = "partly outside the study dates"
MIXED_GEARS = "several gears"
OTHER_GEAR = "other gear"
CAPPED = "capped at a limit"
ZERO = "no catch where others caught plenty"
_JOINED = "added to another row of its report"
_FROM_MATCHING = ["x", "y", "link", "bottom_hours", "minutes", "catch_here", "untracked"]
_LISTED = ["file", "row", "vessel_id", "trip_id", "start_time", "end_time", "catch", "link", "bottom_hours"]


@dataclass(frozen=True, eq=False)
class Logbook:
    """``frame`` has a row a report, as read and in order of time, and these columns too.

    ``start`` and ``stop`` are seconds since 1970, ``dated`` is the share of that time within the study's dates, and
    ``trip`` is a code from 0. ``records`` are the reports as the reader gave them.
    """

    frame: pd.DataFrame
    ledger: Ledger
    warnings: tuple[str, ...]
    records: Records = field(repr=False)

    @classmethod
    def of(cls, records: Records, bounds: Bounds) -> Self:
        """The reports that fall in the study's dates, at least in part."""
        as_read, files, drops = records.frame, Codes(), Drops()
        drops.record_from_reader(records, files)
        start, stop = seconds(as_read["start_time"]), seconds(as_read["end_time"])
        within_s = np.minimum(stop, bounds.stop) - np.maximum(start, bounds.start)
        dated = within_s / np.maximum(stop - start, 1)
        drops.record(
            {"file": files.of(as_read["file"]), "row": as_read["row"].to_numpy()}, dated <= 0, OUTSIDE_DATES
        )
        timed = as_read.assign(
            vessel_id=as_read["vessel_id"].astype(str), start=start, stop=stop, dated=dated
        )
        ledger = Ledger(records.read, tuple(files.names)).adding([drops])
        return cls(_in_trips(timed[dated > 0]), ledger, resting_on(Basis.FLEET, records.notes), records)

    def spells(self, vessel_ids: pd.Index) -> Batch:
        """Each report's time, with its vessel coded as in the tracks, or -1 when it has none."""
        return as_spells(self.frame, vessel_ids)

    def noting(self, *cautions: str) -> Self:
        """With more warnings."""
        return replace(self, warnings=(*self.warnings, *cautions))


@dataclass(frozen=True, eq=False)
class TrackedLogbook(Logbook):
    """Held against the cleaned tracks: ``frame`` also has each report's ``pings`` and their ``tracked`` minutes."""

    def joined(self, trips: pd.Series, spans: pd.DataFrame) -> Self:
        """With the reports of some trips added into the first of each. ``trips`` has the trip of each of those rows.

        ``spans`` has each trip's ``start`` and ``stop``, between which its vessel was tracked.
        """
        in_order = trips.sort_index()
        first, later = in_order[~in_order.duplicated()], in_order.index[in_order.duplicated()]
        span = spans.loc[first].set_axis(first.index)
        whole_trips = self.frame.loc[first.index].assign(
            catch=first.map(self.frame["catch"].groupby(trips).sum()),
            # The days that were reported may have had no pings, though the trip had.
            pings=first.map(self.frame["pings"].groupby(trips).sum()).clip(lower=1),
            start=span["start"],
            stop=span["stop"],
            start_time=to_datetimes(span["start"]),
            end_time=to_datetimes(span["stop"]),
            tracked=(span["stop"] - span["start"]) / 60,
            period="trip",
        )
        reports = _in_trips(pd.concat([self.frame.drop(trips.index), whole_trips]))
        return replace(self, frame=reports, ledger=self.ledger.dropping(self.frame.loc[later], _JOINED))


@dataclass(frozen=True, eq=False)
class MatchedLogbook(TrackedLogbook):
    """Matched to the fleet's towing. ``frame`` also has these columns.

    ``link`` says whether the report can be fitted, or why not. ``bottom_hours`` is its towing, ``minutes`` the same in
    standard gear, and ``x`` and ``y`` the middle of it. ``catch_here`` was taken in the study's area and dates, and
    ``untracked`` is the part of that which has no pings.

    ``points`` are pings that stand for each report's towing, and ``unreported`` lists the days of towing that no report
    covers.
    """

    points: Batch = field(repr=False)
    unreported: pd.DataFrame = field(repr=False)

    def unmatched(self, catch: pd.Series) -> TrackedLogbook:
        """The logbook as it was before matching, with this ``catch`` for each report, to be matched again."""
        reports = self.frame.drop(columns=_FROM_MATCHING).assign(catch=catch)
        return TrackedLogbook(reports, self.ledger, self.warnings, self.records)


Match = Callable[[TrackedLogbook], MatchedLogbook]


@dataclass(frozen=True, eq=False)
class LinkedLogbook(MatchedLogbook):
    """Ready to be fitted: ``points`` are those of the linked reports alone, and ``unreported`` has any known ``cause``.

    ``other_ids`` has the id in the tracks of each vessel that the logbook knows by another. ``fits`` has what the track
    model expects of each linked report.
    """

    maybe_capped: float  # the share of the linked reports that a limit may have cut
    other_ids: pd.Series = field(repr=False)
    fits: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def linked(self) -> pd.DataFrame:
        """The reports that can be fitted, which ``points`` number in their order."""
        return self.frame[self.frame["link"] == LINKED]

    def with_fits(self, fits: pd.DataFrame) -> Self:
        """With a row of ``fits`` for each linked report."""
        return replace(self, fits=fits.set_axis(self.linked.index))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        links = self.frame.groupby("link")["catch"].agg(reports="size", catch="sum")
        return jsonable(
            {
                **self.ledger.to_dict(),
                "links": links.to_dict("index"),
                "untracked_catch": self.frame["untracked"].sum(),
                "unreported_bottom_hours": self.unreported["bottom_hours"].sum(),
            }
        )

    def outputs(self) -> dict[str, Any]:
        """Every report with its link and fit, and the towing that has no report."""
        return {
            "logbook_fits.csv": self.frame[_LISTED].join(self.fits),
            "unreported_towing.csv": self.unreported,
        }


def _in_trips(reports: pd.DataFrame) -> pd.DataFrame:
    """The reports in order of time, with a code for each ``trip``.

    A report of a whole trip is a trip. Where the logbook names no trip, one ends with a day that has no report.
    """
    ordered = reports.sort_values(["start", "vessel_id"], ignore_index=True)
    of_days = np.where(ordered["trip_id"].isna(), DAY_S / 2, LONGEST_PAUSE_S)
    return ordered.assign(trip=number_trips(ordered, np.where(ordered["period"] == "trip", -np.inf, of_days)))
