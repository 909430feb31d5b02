"""Says so when a refusal comes of two inputs given in each other's place."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers import identify
from vmsdepl.io.readers.survey import read_strata, read_survey
from vmsdepl.io.sources import list_files

_MAX_FILES_LOOKED_AT = 20


@contextmanager
def pings_and_tows(
    pings: Any, tows: Any, ping_options: ReadOptions, tow_options: ReadOptions
) -> Iterator[None]:
    """Around the reading of the tow log."""

    def kinds(source: Any) -> set[str]:
        sources = [source] if isinstance(source, pd.DataFrame) else list_files(source)[:_MAX_FILES_LOOKED_AT]
        return {
            kind for one in sources for kind in identify.kinds_of(one, pings=ping_options, tows=tow_options)
        }

    def swapped() -> bool:
        return kinds(tows) == {identify.PINGS} and identify.TOWS in kinds(pings)

    with _unless(swapped, "the pings and the tow log", "Give the pings first and the tow log last"):
        try:
            yield
        except InputError as error:
            by_day = False
            with suppress(InputError):
                by_day = error.problem.startswith("has no column") and kinds(tows) <= {
                    identify.LOGBOOK,
                    identify.LANDINGS,
                }
            if not by_day:
                raise
            remedy = f"{error.remedy}. Does it hold whole days or trips? Give it as --logbook instead"
            raise InputError(error.problem, remedy, file=error.file) from None


@contextmanager
def survey_and_strata(survey: Any, strata: Any) -> Iterator[None]:
    """Around the reading of the survey."""

    def swapped() -> bool:
        return strata is not None and read_survey(strata).read > 0 and len(read_strata(survey)) > 0

    with _unless(swapped, "the survey and the strata", "Give the survey first, and the strata as --strata"):
        yield


@contextmanager
def _unless(swapped: Callable[[], bool], inputs: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        found = False
        with suppress(InputError):
            found = swapped()
        if found:
            raise InputError(f"{inputs} seem to be swapped", remedy) from error
        raise
