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
from vmsdepl.io.results.manifest import SUMMARY
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.results.summary import is_result_folder
from vmsdepl.io.sources import list_files

AnyResult = TypeVar("AnyResult", bound=Result)
Progress = Callable[[str], None]


class _Default:
    def __repr__(self) -> str:
        return "<default>"


# The default of a named keyword. It stands for the settings file's value, or else the setting's default.
DEFAULT: Any = _Default()


def given(**keywords: Any) -> dict[str, Any]:
    """The keywords that the caller gave."""
    return {name: value for name, value in keywords.items() if value is not DEFAULT}


def changed_settings(readings: Mapping[str, ReadOptions]) -> dict[str, Any]:
    """For the record: the settings for reading each table that are not the defaults."""
    changed = {
        table: options.model_dump(mode="json", exclude_defaults=True) for table, options in readings.items()
    }
    return {name: settings for name, settings in changed.items() if settings}


def side_keywords(readings: Mapping[str, ReadOptions]) -> dict[str, Any]:
    """The settings for reading each table as keywords, such as ``catches_columns``."""
    return {
        f"{table}_{key}": value
        for table, options in readings.items()
        for key, value in options.model_dump(exclude_defaults=True).items()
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
    files = {}
    for role, source in sources.items():
        paths = _paths_in(source)
        # An efficiency may be a number typed as text, or a loaded result whose folder is gone. Neither is a file.
        if role == "efficiency":
            paths = [path for path in paths if Path(path).exists()]
        if paths:
            names = [Path(path, SUMMARY) if is_result_folder(path) else path for path in paths]
            files[role] = [file.absolute() for file in list_files(names)]
    return files


def _paths_in(source: Any) -> list[str | Path]:
    if isinstance(source, StoredResult):
        return [source.folder]
    parts = source if isinstance(source, list | tuple) else [source]
    return [part for part in parts if isinstance(part, str | Path)]


def recorded(
    result: AnyResult,
    command: str,
    settings: Mapping[str, Any],
    inputs: Mapping[str, Records],
    *,
    after: Provenance | None = None,
    **other_sources: Any,
) -> AnyResult:
    """The result with its readers' cautions and its provenance.

    ``inputs`` are the tables that were read, by their role. They must hold no vessel's data, since their cautions are
    published as they are. ``after`` is the provenance of an earlier step, which this one adds to.
    """
    earlier = after or Provenance()
    cautions = resting_on(Basis.PUBLIC, (text for table in inputs.values() for text in table.warnings()))
    dropped = [earlier.dropped, *(table.dropped for table in inputs.values())]
    dropped = [rows for rows in dropped if rows is not None]
    files = {role: [file.absolute() for file in table.files] for role, table in inputs.items()}
    provenance = Provenance(
        command=command,
        settings={**earlier.settings, **settings},
        files={**earlier.files, **files, **files_among(**other_sources)},
        rows={**earlier.rows, **{role: table.counts() for role, table in inputs.items()}},
        dropped=concat_frames(dropped) if dropped else None,
    )
    return replace(result, warnings=(*cautions, *result.warnings), provenance=provenance)
