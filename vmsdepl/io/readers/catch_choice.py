"""Choosing the rows of one species or gear, by the names that a setting lists."""

from collections.abc import Sequence

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.text import choice_key, choice_keys
from vmsdepl.io.readers.catch_fields import MOST_OFFERED, is_of_one_species
from vmsdepl.io.records import Records


def chosen_rows(records: Records, name: str, reading: Reading) -> pd.Series:
    """Whether each row is of the species or gear that the setting called ``name`` chooses; NA if it does not say.

    The setting may list several names for one thing, between commas. Without it, the rows must all agree.
    """
    frame, wanted = records.frame, getattr(reading.options, name)
    every_row = pd.Series(True, frame.index, "boolean")
    if name not in frame or frame[name].isna().all():
        is_chosen_by_header = name == "species" and is_of_one_species(records.columns["catch"])
        if wanted and len(frame) and not is_chosen_by_header:
            raise no_column_to_choose(name, wanted, reading, frame["file"].iloc[0])
        return every_row
    keys, commonest_first = choice_keys(frame[name]), list(frame[name].astype("str").value_counts().index)
    place = {"file": frame["file"].iloc[0], "column": records.columns[name]}
    if wanted is None and keys.nunique() > 1:
        problem = f"holds {keys.nunique()} {name.removesuffix('s')}s"
        raise InputError(problem, reading.remedy(name, *commonest_first[:MOST_OFFERED]), **place)
    chosen = names_chosen(name, wanted or commonest_first[0], commonest_first, reading, **place)
    if name == "gear" and len(chosen) == keys.nunique():
        return every_row  # where no other gear was used, a blank can only be this one
    return keys.isin(chosen).astype("boolean").mask(keys.isna())


def names_chosen(
    setting: str, wanted: str, present: Sequence[str], reading: Reading, *, file: str, column: str
) -> set[str]:
    """The :func:`choice_key` of each name that a setting lists. One that is not ``present`` is refused."""
    known = set(map(choice_key, present))
    is_one_name = choice_key(wanted) in known  # a name may itself hold a comma
    names = [wanted] if is_one_name else wanted.split(",")
    for name in names:
        if choice_key(name) not in known:
            problem = f"has no rows of {setting.replace('_', ' ')} {name.strip()!r}"
            remedy = reading.remedy(setting, *present[:MOST_OFFERED])
            raise InputError(problem, remedy, file=file, column=column)
    return set(map(choice_key, names))


def keys_listed(wanted: str) -> set[str]:
    """Every :func:`choice_key` that a setting could mean, where the names that are present are not yet known."""
    return set(map(choice_key, (wanted, *wanted.split(","))))


def no_column_to_choose(name: str, wanted: str, reading: Reading, file: str, setting: str = "") -> InputError:
    """The refusal of a setting that selects by a column which the table lacks."""
    remedy = reading.remedy("columns", f"{name}=HEADER", otherwise=f"Leave {setting or name} out")
    return InputError(f"has no column of {name}, so {wanted!r} cannot be chosen", remedy, file=file)
