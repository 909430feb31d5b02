"""Says so when a refusal comes of two inputs given in each other's place."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers import identify
from vmsdepl.io.readers.survey import read_strata, read_survey
from vmsdepl.io.sources import list_files

_MAX_FILES_LOOKED_AT = 20  # of an archive, so that the refusal comes quickly


@contextmanager
def pings_and_tows(
    pings: Any, tows: Any, ping_options: ReadOptions, tow_options: ReadOptions
) -> Iterator[None]:
    """Read the tow log within this block. If it is refused for being another kind of file, the error says so."""

    def kinds_of(source: Any) -> set[str]:
        tables = [source] if isinstance(source, pd.DataFrame) else list_files(source)[:_MAX_FILES_LOOKED_AT]
        options = {"pings": ping_options, "tows": tow_options}
        return {kind for table in tables for kind in identify.kinds_of(table, **options)}

    def are_swapped() -> bool:
        return kinds_of(tows) == {identify.PINGS} and identify.TOWS in kinds_of(pings)

    def is_logbook() -> bool:
        return kinds_of(tows) <= {identify.LOGBOOK, identify.LANDINGS}

    try:
        yield
    except InputError as error:
        if _holds(are_swapped):
            remedy = "Give the pings first and the tow log last"
            raise InputError("the pings and the tow log seem to be swapped", remedy) from error
        if error.problem.startswith(("has no column", "no row can be used")) and _holds(is_logbook):
            remedy = f"{error.remedy}. Does it hold whole days or trips? Give it as --logbook instead"
            raise InputError(error.problem, remedy, file=error.file) from None
        raise


@contextmanager
def survey_and_strata(survey: Any, strata: Any) -> Iterator[None]:
    """Read the survey within this block. If it is refused because it is the strata, the error says so."""

    def are_swapped() -> bool:
        return strata is not None and read_survey(strata).read > 0 and len(read_strata(survey)[0]) > 0

    try:
        yield
    except InputError as error:
        if _holds(are_swapped):
            remedy = "Give the survey first, and the strata as --strata"
            raise InputError("the survey and the strata seem to be swapped", remedy) from error
        raise


def _holds(guess: Callable[[], bool]) -> bool:
    """Whether a guess about the files is true. It is not if they cannot be read to find out."""
    try:
        return guess()
    except InputError:
        return False
