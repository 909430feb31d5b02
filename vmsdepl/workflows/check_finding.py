"""What ``check`` has found out about some files. Its fields are the keys that ``check --json`` prints."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from vmsdepl.core.checks import READING_CHECKS, TOLERANCE, Check, checks_of, with_outcomes
from vmsdepl.core.errors import InputError
from vmsdepl.geo.degrees import longitudes_near
from vmsdepl.io.records import Records


@dataclass
class Finding:
    """What some files of one kind hold. ``error`` is the refusal that a command would give."""

    kind: str
    files: list[str]
    layout: str = ""
    # Each field's header, and how it is read.
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # the headers of the other columns
    rows: dict[str, Any] = field(default_factory=dict)
    amounts: dict[str, Any] = field(default_factory=dict)  # the ledger in catch and in effort
    catch_unit: str = ""
    vessels: int | None = None
    extent: dict[str, Any] = field(default_factory=dict)
    median_minutes: float | None = None  # between pings, or of a tow
    reports: dict[str, float] = field(default_factory=dict)  # of a logbook: by day, by trip, and their catch
    warnings: list[str] = field(default_factory=list)
    checks: tuple[Check, ...] = ()
    error: str | None = None

    def note_reading(self, records: Records) -> None:
        """Note how a table, or one more batch of it, was read."""
        layouts = [*self.layout.split("; "), records.layout]
        self.layout = "; ".join(dict.fromkeys(filter(None, layouts)))
        for name, header in records.columns.items():
            self.columns[name] = {"header": header, "read_as": records.readings.get(name, "")}
        self.unread += [header for header in records.unread_headers if header not in self.unread]
        self.amounts, self.catch_unit = dict(records.amounts), records.catch_unit
        self.warnings += [note for note in records.notes if note not in self.warnings]

    def decide_checks(self) -> None:
        """Decide the checks of reading. A table of catches has them all, and any other those that it fails."""
        names = READING_CHECKS if self.amounts and not self.error else ()
        cautions = with_outcomes(self.warnings, (), TOLERANCE)
        self.warnings, self.checks = list(cautions), checks_of(names, cautions, {})

    def widen_extent(self, lon: pd.Series, lat: pd.Series, time: pd.Series | None = None) -> None:
        """Have the extent hold these too. Longitudes are kept within half a turn of the first, so it can cross 180°."""
        if lon.empty:
            return
        origin = self.extent.get("west", lon.iloc[0])
        self._widen("west", "east", longitudes_near(lon, origin))
        self._widen("south", "north", lat)
        if time is not None:
            self._widen("first", "last", time)

    def _widen(self, low: str, high: str, values: pd.Series) -> None:
        self.extent[low] = min(values.min(), self.extent.get(low, values.min()))
        self.extent[high] = max(values.max(), self.extent.get(high, values.max()))

    @contextmanager
    def keeping_refusal(self) -> Iterator[None]:
        """Keep a refusal, so that the other files are still looked at."""
        try:
            yield
        except InputError as error:
            self.error = self.error or error.with_flags
