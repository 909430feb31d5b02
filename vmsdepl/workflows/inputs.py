"""What the workflows share in taking their arguments: keywords, frames or files, and the record of both."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from vmsdepl.core.cautions import Basis, resting_on
from vmsdepl.core.result import Provenance, Result
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.records import Records, concat_frames
from vmsdepl.io.results.load import SUMMARY, is_result_folder
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.sources import list_files

Found = TypeVar("Found", bound=Result)
Progress = Callable[[str], None]


class _Default:
    def __repr__(self) -> str:
        return "<default>"


DEFAULT: Any = _Default()  # of a named keyword, whose real default is its setting's or the settings file's


def given(**keywords: Any) -> dict[str, Any]:
    """The keywords that the caller gave."""
    return {name: value for name, value in keywords.items() if value is not DEFAULT}


def changed_settings(readings: Mapping[str, ReadOptions]) -> dict[str, Any]:
    """For the record: the settings for reading each table that are not the defaults."""
    changed = {name: one.model_dump(mode="json", exclude_defaults=True) for name, one in readings.items()}
    return {name: settings for name, settings in changed.items() if settings}


def side_keywords(readings: Mapping[str, ReadOptions]) -> dict[str, Any]:
    """The settings for reading each table as keywords, such as ``catches_columns``."""
    return {
        f"{name}_{key}": value
        for name, one in readings.items()
        for key, value in one.model_dump(exclude_defaults=True).items()
    }


def with_own_columns(records: Records, source: Any, names: Iterable[str | None]) -> Records:
    """With some columns as a frame had them, so that groups named by numbers or dates do not become text."""
    if not isinstance(source, pd.DataFrame):
        return records
    rows = records.frame["row"].to_numpy() - 1
    own = {name: source[name].array.take(rows) for name in names if name and name in source}
    return replace(records, frame=records.frame.assign(**own))


def files_among(**sources: Any) -> dict[str, list[Path]]:
    """The files among some arguments, by their role. A stored result stands for its summary."""
    found = {}
    for role, source in sources.items():
        source = source.folder if isinstance(source, StoredResult) else source
        names = [
            Path(one, SUMMARY) if is_result_folder(one) else one
            for one in (source if isinstance(source, list | tuple) else [source])
            # An efficiency may be a number typed as text, and a loaded result's folder may be gone.
            if isinstance(one, str | Path) and (role != "efficiency" or Path(one).exists())
        ]
        if names:
            found[role] = [file.absolute() for file in list_files(names)]
    return found


def recorded(
    result: Found,
    command: str,
    settings: Mapping[str, Any],
    inputs: Mapping[str, Records],
    *,
    after: Provenance | None = None,
    **other_sources: Any,
) -> Found:
    """The result with its readers' cautions and its provenance, which adds to that of a step before it.

    The ``inputs`` must hold no vessel's data, since their cautions are published as they are.
    """
    after = after or Provenance()
    notes = resting_on(Basis.PUBLIC, (text for one in inputs.values() for text in one.warnings()))
    dropped = [
        frame for frame in (after.dropped, *(one.dropped for one in inputs.values())) if frame is not None
    ]
    files = {name: [file.absolute() for file in one.files] for name, one in inputs.items()}
    provenance = Provenance(
        command=command,
        settings={**after.settings, **settings},
        files={**after.files, **files, **files_among(**other_sources)},
        rows={**after.rows, **{name: one.counts() for name, one in inputs.items()}},
        dropped=concat_frames(dropped) if dropped else None,
    )
    return replace(result, warnings=(*notes, *result.warnings), provenance=provenance)
