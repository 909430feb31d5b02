"""What the records themselves say of towing: an activity column, or a table of haul times."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import PingReadOptions, Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.parsing.text import NO_VALUE, choice_key
from vmsdepl.io.readers.catch_choice import keys_listed, names_chosen, no_column_to_choose
from vmsdepl.io.readers.catch_fields import MAX_TOW_HOURS, TOW_FIELDS
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Source

LABEL = "towing_label"
LABELS_UNUSED = "towing-labels-unused"  # the code of a caution
_ACTIVITY_ALIASES = (
    "SI_STATE", "vessel_activity", "behaviour", "behavior", "is_fishing", "fishing", "is_towing", "towing",
)  # fmt: skip
LABEL_FIELDS = (
    Field("activity", "text", _ACTIVITY_ALIASES, required=False),
    Field(LABEL, required=False, minimum=0, maximum=1),
)
_REACH = pd.Timedelta(hours=12)  # further from any listed haul, the table may just not cover that trip
_NOT_LABELLED = NO_VALUE | {"unknown", "-1"}
# Activities to suggest as towing: 1, true, towing, yes, fishing, hauling or dredging, but not false or transit.
_LIKE_TOWING = re.compile(r"(?!false|tra)(1|t|y|f|haul|dredg)", re.IGNORECASE)


def read_haul_times(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """``vessel_id``, ``start_time`` and ``end_time`` of each haul. A row that cannot be used is refused."""
    fields = [
        replace(field, required=True, on_missing="refuse", on_bad="refuse")
        for field in TOW_FIELDS
        if field.name in ("vessel_id", "start_time", "end_time")
    ]
    hauls = read_table(source, fields, options, prefix=None).frame
    if "end_time" not in hauls:
        raise InputError("has no column for end_time", "Name a column end_time", file=hauls["file"].iloc[0])
    hours = (hauls["end_time"] - hauls["start_time"]) / pd.Timedelta(hours=1)
    wrong = hauls[~hours.between(0, MAX_TOW_HOURS, inclusive="right")]
    if len(wrong):
        problem = f"does not end within {MAX_TOW_HOURS} hours after it starts"
        raise InputError(problem, "Correct it", file=wrong["file"].iloc[0], row=int(wrong["row"].iloc[0]))
    return hauls[["vessel_id", "start_time", "end_time"]]


@dataclass
class Labeller:
    """Gives each batch of pings its ``towing_label``, if the settings ask: 1, 0, or NaN for unknown."""

    options: PingReadOptions
    reading: Reading
    _activities: dict[str, None] = field(default_factory=dict)  # those met so far, in order
    _header: str = ""  # of the activity column, once it has been used or mentioned
    _towing_pings: int = 0

    def apply(self, records: Records) -> Records:
        """The batch with its labels."""
        frame = records.frame
        if self.options.haul_times:
            labels = self._by_hauls(frame)
        elif self.options.towing_labels:
            labels = self._by_activity(records, self.options.towing_labels)
        else:
            self._mention_unused_column(records)
            return records
        self._towing_pings += int((labels == 1).sum())
        return replace(records, frame=frame.assign(**{LABEL: labels}))

    def require_use(self, file: str) -> None:
        """Once all is read, refuse a request that found nothing to act on."""
        if self.options.haul_times and not self._towing_pings:
            remedy = "Check that it has the same vessel ids and time zone as the pings"
            raise InputError("no ping falls within any of these hauls", remedy, file=self.options.haul_times)
        if wanted := self.options.towing_labels:
            if not self._activities:
                raise no_column_to_choose("activity", wanted, self.reading, file, "towing_labels")
            present = list(self._activities)  # a wanted one that is not among them is refused
            names_chosen("towing_labels", wanted, present, self.reading, file=file, column=self._header)

    def _by_activity(self, records: Records, wanted: str) -> np.ndarray:
        if "activity" not in records.frame:
            return np.full(len(records.frame), np.nan)
        activity, self._header = records.frame["activity"].cat, records.columns["activity"]
        meanings = dict.fromkeys(_NOT_LABELLED, np.nan) | dict.fromkeys(keys_listed(wanted), 1.0)
        labels = {name: meanings.get(choice_key(name), 0.0) for name in activity.categories}
        self._activities |= {name: None for name, label in labels.items() if not np.isnan(label)}
        return np.array([*labels.values(), np.nan])[activity.codes]  # a blank has the code -1

    def _by_hauls(self, frame: pd.DataFrame) -> np.ndarray:
        """1 within a haul of the ping's vessel, 0 within reach of one, and NaN further off."""
        vessels = frame["vessel_id"].cat
        hauls = self._hauls.assign(vessel=vessels.categories.get_indexer(self._hauls["vessel_id"]))
        pings = frame[["time"]].assign(vessel=vessels.codes.astype(np.intp)).sort_values("time")
        before, after = (
            pd.merge_asof(pings, hauls, left_on="time", right_on="start_time", by="vessel", direction=way)
            for way in ("backward", "forward")
        )
        since, until = before["time"] - before["end_time"], after["start_time"] - after["time"]
        labels = np.select(
            [since < pd.Timedelta(0), (since <= _REACH) | (until <= _REACH)], [1.0, 0.0], np.nan
        )
        return pd.Series(labels, pings.index).reindex(frame.index).to_numpy()

    @cached_property
    def _hauls(self) -> pd.DataFrame:
        """The hauls in order of their starts, each with the latest end of its vessel's hauls so far."""
        clock = ReadOptions(date_format=self.options.date_format, time_zone=self.options.time_zone)
        hauls = read_haul_times(str(self.options.haul_times), clock).sort_values("start_time")
        return hauls.assign(end_time=hauls.groupby("vessel_id")["end_time"].cummax())

    def _mention_unused_column(self, records: Records) -> None:
        """Say, once, that the pings have a column that could give their labels."""
        if "activity" not in records.frame or LABEL in records.frame or self._header:
            return
        activities = records.frame["activity"].cat.categories
        stated = [name for name in activities if choice_key(name) not in _NOT_LABELLED]
        if stated:
            self._header = records.columns["activity"]
            suggestion = min(filter(_LIKE_TOWING.match, stated), default="VALUE")
            finding = f"{self._header!r} may say when vessels were towing. It was not used."
            remedy = f"{self.reading.remedy('towing_labels', suggestion)} if that value means towing."
            self.reading.note(Caution(LABELS_UNUSED, Basis.INPUT, finding, remedy))
