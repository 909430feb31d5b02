"""The account of rows: each one read is kept, or dropped for a reason."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Codes, Stored, select
from vmsdepl.tracks.workspace import Workspace

REPEAT = "repeat"
JUMP = "impossible jump"
STRAY = "stray position"
GAP = "gap"
FROZEN = "frozen position"
OTHER_CRAFT = "another craft with this id"
SECOND_ID = "same boat under another id"
STEAMING = "steaming"
OUTSIDE_DATES = "outside the study dates"
OUTSIDE_AREA = "outside the study area"
IN_PORT = "in port"
ON_LAND = "on land"
# These reasons are no fault, and may cover most of an archive.
ROUTINE = (STEAMING, OUTSIDE_DATES, OUTSIDE_AREA)


def largest_first(counts: Counter[str]) -> dict[str, int]:
    """Counts by reason, from the largest, with ties in alphabetical order."""
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


@dataclass
class Drops:
    """Collects the rows that one stage drops. Each of ``entries`` is a reason, with ``file`` codes and ``row`` numbers.

    ``by_vessel`` counts them by vessel code and reason, where the batches had a ``vessel``. If ``brief``,
    rows dropped for a :data:`ROUTINE` reason are only counted.
    """

    folder: Path | None = None
    brief: bool = False
    entries: list[tuple[str, Stored]] = field(default_factory=list)
    by_vessel: Counter[tuple[int, str]] = field(default_factory=Counter)

    def record(self, batch: Batch, rows: np.ndarray, reason: str) -> None:
        """Record the rows where the mask ``rows`` is true."""
        if not rows.any():
            return
        if self.brief and reason in ROUTINE:
            self.count(int(np.count_nonzero(rows)), reason)
        else:
            places = select({"file": batch["file"], "row": batch["row"]}, rows)
            self.entries.append((reason, Stored.of(places, self.folder)))
        if "vessel" in batch:
            counts = np.bincount(batch["vessel"][rows])
            self.by_vessel.update({(int(code), reason): int(counts[code]) for code in np.flatnonzero(counts)})

    def record_from_reader(self, records: Records, files: Codes) -> None:
        """Record the rows that a reader dropped."""
        if records.dropped.empty:
            return
        for reason, rows in records.dropped.groupby("reason", observed=True):
            places: Batch = {"file": files.of(rows["file"]), "row": rows["row"].to_numpy(np.int64)}
            self.record(places, np.ones(len(rows), bool), str(reason))

    def count(self, rows: int, reason: str) -> None:
        """Count rows without listing them."""
        self.entries.append((reason, Stored(rows)))

    def drop(self, batch: Batch, rows: np.ndarray, reason: str) -> Batch:
        """Record the rows where the mask ``rows`` is true, and return the others."""
        self.record(batch, rows, reason)
        return select(batch, ~rows)


@dataclass(frozen=True, eq=False)
class Ledger:
    """What became of the rows of one input."""

    read: int
    files: tuple[str, ...] = ()
    entries: tuple[tuple[str, Stored], ...] = field(default=(), repr=False)
    workspace: Workspace | None = field(default=None, repr=False)  # keeps the entries' files alive

    @property
    def dropped(self) -> dict[str, int]:
        """Counts by reason, largest first."""
        counts: Counter[str] = Counter()
        for reason, stored in self.entries:
            counts[reason] += stored.rows
        return largest_first(counts)

    @property
    def dropped_in_words(self) -> str:
        """The counts by reason as text, such as "1,200 repeat, 3 on land"."""
        return ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())

    @property
    def kept(self) -> int:
        """Rows that the analysis used."""
        return self.read - sum(self.dropped.values())

    def adding(self, drops: Iterable[Drops]) -> Self:
        """With the rows that some more stages, or parts, have dropped."""
        return replace(self, entries=(*self.entries, *(entry for more in drops for entry in more.entries)))

    def dropping(self, rows: pd.DataFrame, reason: str) -> Self:
        """With some more rows dropped, which have a ``file`` and a ``row``."""
        if rows.empty:
            return self
        places: Batch = {
            "file": pd.Index(self.files).get_indexer(rows["file"].astype(str)).astype(np.int32),
            "row": rows["row"].to_numpy(np.int64),
        }
        return replace(self, entries=(*self.entries, (reason, Stored.of(places, None))))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return {"read": self.read, "kept": self.kept, "dropped": self.dropped}

    def batches(self) -> Iterator[pd.DataFrame]:
        """The dropped rows a piece at a time, since an archive has tens of millions."""
        for reason, stored in self.entries:
            if not (places := stored.load()):
                continue
            order = np.lexsort((places["row"], places["file"])) if stored.path is None else slice(None)
            yield pd.DataFrame(
                {
                    "file": pd.Categorical.from_codes(places["file"][order], self.files),
                    "row": places["row"][order],
                    "reason": pd.Categorical.from_codes(np.zeros(stored.rows, np.int8), [reason]),
                }
            )

    def table(self) -> pd.DataFrame:
        """Every dropped row that was not just counted: file, row and reason."""
        pieces = list(self.batches()) or [pd.DataFrame(columns=["file", "row", "reason"])]
        return (
            pd.concat(pieces)
            .astype({"file": str, "reason": str})
            .sort_values(["file", "row"], ignore_index=True)
        )
