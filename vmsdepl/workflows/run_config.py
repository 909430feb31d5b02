"""Everything that decides a study, as ``settings.toml`` holds it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import unknown_setting
from vmsdepl.core.result import Provenance
from vmsdepl.core.settings import Settings
from vmsdepl.expansion.options import GrowthOptions
from vmsdepl.io.config import beside_settings, config_text, read_config
from vmsdepl.io.options import LogbookReadOptions, PingReadOptions, ReadOptions, TowReadOptions
from vmsdepl.io.selection_options import SIDE_TABLES, SideReadOptions, SurveyReadOptions
from vmsdepl.report.options import ReportOptions

_READERS = ("pings", "tows", "logbook")
_TABLES = ("inputs", *_READERS, "survey", "reading")
SURVEY_ROLES = ("survey", *SIDE_TABLES)
# The settings of expand that a run takes for its survey. They go by the same names.
SURVEY_SETTINGS = tuple(
    name for name in GrowthOptions.model_fields if name not in ("efficiency_se", "min_vessels")
)
SURVEY_KEYWORDS = (
    *SURVEY_SETTINGS,
    *SurveyReadOptions.model_fields,
    *(f"{table}_{name}" for table in SIDE_TABLES for name in SideReadOptions.model_fields),
)
# The tables that a setting names, and the keywords for reading them, such as ``vessels_where``.
SMALL_TABLES = ("vessels", "ports", "meat_weights")
READING_KEYWORDS = tuple(f"{table}_{name}" for table in SMALL_TABLES for name in ReadOptions.model_fields)
_PATH_SETTINGS = ("boundary", "land", "ports", "vessels", "regions", "meat_weights", "outline", "depth")


@dataclass(frozen=True)
class RunConfig:
    """The settings of a run, in the groups that its settings file has.

    Attributes
    ----------
    settings, report
        Those of the analysis, and of its page.
    pings, tows, logbook
        How to read each of those inputs. Hauls are read as tows are.
    survey, reading
        The keywords for any survey, as ``expand`` names them, and those for reading the small tables.
    inputs
        The files of each input, by its role.
    sources
        The same, and also the files that any frames were read from. A frame may have been edited since it was read, so
        its file is fingerprinted in ``summary.json``, but is not named as an input in ``settings.toml``.
    folder
        Where relative paths start.
    """

    settings: Settings = field(default_factory=Settings)
    report: ReportOptions = field(default_factory=ReportOptions)
    pings: PingReadOptions = field(default_factory=PingReadOptions)
    tows: TowReadOptions = field(default_factory=TowReadOptions)
    logbook: LogbookReadOptions = field(default_factory=LogbookReadOptions)
    survey: Mapping[str, Any] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    sources: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    folder: Path = field(default_factory=Path.cwd)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From the keys and tables of a settings file."""
        for name in _TABLES:
            if not isinstance(values.get(name, {}), Mapping):
                raise InputError(f"{name} must be a table", f"Put its keys under [{name}]")
        flat = {name: value for name, value in values.items() if name not in _TABLES}
        _refuse_unknown(flat)
        report = {name: flat.pop(name) for name in ReportOptions.model_fields if name in flat}
        return cls(
            Settings(**flat),
            ReportOptions(**report),
            PingReadOptions(**values.get("pings", {})),
            TowReadOptions(**values.get("tows", {})),
            LogbookReadOptions(**values.get("logbook", {})),
            _known_keywords(values.get("survey", {}), SURVEY_KEYWORDS),
            _known_keywords(values.get("reading", {}), READING_KEYWORDS),
            {role: _as_paths(files) for role, files in values.get("inputs", {}).items()},
        )

    @classmethod
    def read(cls, path: str | Path | None, *, without: Collection[str] = ()) -> Self:
        """From a settings file, whose relative paths start at its own folder. With no file, the defaults.

        ``without`` names the keys that are another command's own.
        """
        if path is None:
            return cls()
        values = {name: value for name, value in read_config(path).items() if name not in without}
        try:
            return cls.of(_anchored(values, Path(path).parent))
        except InputError as error:
            raise InputError(error.problem, error.remedy, file=path) from None

    def changed(self, keywords: Mapping[str, Any]) -> Self:
        """With settings named as their flags are: ``pings_time_zone`` is ``time_zone`` under ``[pings]``."""
        values = self.values()
        for name, value in keywords.items():
            table, _, key = name.partition("_")
            if name in SURVEY_KEYWORDS:
                values["survey"] = {**values.get("survey", {}), name: value}
            elif name in READING_KEYWORDS:
                values["reading"] = {**values.get("reading", {}), name: value}
            elif table in _READERS and key:
                values[table] = {**values.get(table, {}), key: value}
            else:
                values[name] = value
        return self.of(values)

    def read_options(self, table: str) -> ReadOptions:
        """How to read one of the ``SMALL_TABLES``."""
        return ReadOptions.take(dict(self.reading), None, table)

    def having_read(self, **read: tuple[Any, Sequence[Path]]) -> Self:
        """A copy with ``inputs`` and ``sources`` filled in.

        Each keyword is a role. Its value is a pair: the path or frame that the caller gave, and the files read for it.
        """
        sources = {role: [file.absolute() for file in files] for role, (_, files) in read.items()}
        frames = {role for role, (given, _) in read.items() if hasattr(given, "columns")}
        inputs = {role: files for role, files in sources.items() if role not in frames}
        return replace(self, inputs=inputs, sources=sources)

    def values(self) -> dict[str, Any]:
        """The keys and tables of a settings file, as :meth:`of` takes them."""
        tables = {
            "inputs": {name: [str(file) for file in files] for name, files in self.inputs.items() if files},
            "pings": self.pings.model_dump(mode="json", exclude_defaults=True),
            "tows": self.tows.model_dump(mode="json", exclude_defaults=True),
            "logbook": self.logbook.model_dump(mode="json", exclude_defaults=True),
            "survey": dict(self.survey),
            "reading": dict(self.reading),
        }
        return (
            self.settings.to_dict()
            | self.report.to_dict()
            | {name: keys for name, keys in tables.items() if keys}
        )

    def text(self) -> str:
        """A settings file that reruns the study from any folder."""
        return config_text(_anchored(self.values(), self.folder))

    def provenance(self, command: str, area: Any) -> Provenance:
        """What a result folder records of this study, whose boundary is ``area``."""
        rerun = _anchored(self.values(), self.folder)
        return Provenance(
            command=command,
            settings={name: value for name, value in self.values().items() if name != "inputs"},
            rerun=rerun,
            page={name: rerun[name] for name in ReportOptions.model_fields if name in rerun},
            files=self.sources,
            area=area,
        )


def _known_keywords(given: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
    for name in given:
        if name not in known:
            raise unknown_setting(name, list(known))
    return {name: value for name, value in given.items() if value is not None}


def _refuse_unknown(names: Iterable[str]) -> None:
    known = [*Settings.model_fields, *ReportOptions.model_fields]
    for name in names:
        if name in TowReadOptions.model_fields or name in PingReadOptions.model_fields:
            remedy = (
                "Put it under [pings], [tows] or [logbook]; as a keyword, start its name with pings_, tows_ "
                "or logbook_"
            )
            raise InputError(f"the setting {name} must say which input it is for", remedy)
        if name not in known:
            raise unknown_setting(name, known)


def _as_paths(files: Any) -> list[Path]:
    return [Path(str(file)) for file in (files if isinstance(files, list | tuple) else [files])]


def _anchored(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The settings, with every relative path in them starting at ``folder``."""
    anchored = {
        name: beside_settings(value, folder) if name in _PATH_SETTINGS else value
        for name, value in values.items()
    }
    inputs, pings = values.get("inputs"), values.get("pings")
    if isinstance(inputs, Mapping):
        anchored["inputs"] = {role: beside_settings(files, folder) for role, files in inputs.items()}
    if isinstance(pings, Mapping) and "haul_times" in pings:
        anchored["pings"] = {**pings, "haul_times": beside_settings(pings["haul_times"], folder)}
    return anchored
