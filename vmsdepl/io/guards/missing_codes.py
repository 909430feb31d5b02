"""A code for no value, such as 9999, that was read as a catch."""

import re

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.wording import remedy_for
from vmsdepl.io.records import Records

_ALL_NINES = re.compile(r"9{3,}")
_FAR_ABOVE = 3  # times the next largest catch; a real catch of 999 would have others near it


def check_missing_codes(records: Records, column: str) -> list[Caution]:
    """A caution if the largest catch in a column is all nines, and far above every other."""
    catches = records.frame[column]
    largest = catches.max()
    code, others = f"{largest:.0f}", catches[catches < largest]
    if not (_ALL_NINES.fullmatch(code) and largest > _FAR_ABOVE * others.max()):
        return []
    first = records.frame[catches == largest].iloc[0]
    return [
        Caution(
            "catch-in-doubt",
            Basis.INPUT,
            f"Row {first['row']} of {first['file']} has {code} in {records.columns.get(column, column)!r}, "
            "far above any other catch.",
            f"Does it mean no value? {remedy_for(records, 'missing', code, 'Leave it blank')}.",
            effect=1 - others.sum() / catches.sum(),
        )
    ]
