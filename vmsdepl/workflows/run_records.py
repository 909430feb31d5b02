"""The first step of the main job: read the small inputs, so that their faults are found before the pings are read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from vmsdepl.catches.gear import standard_width_m
from vmsdepl.catches.tow_logs.groups import label_tows
from vmsdepl.catches.tow_logs.tow_log import place_tows
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import flag
from vmsdepl.core.result import Provenance
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import ANIMALS
from vmsdepl.io.options import TowReadOptions
from vmsdepl.io.readers.logbook import load_logbook, widths_in
from vmsdepl.io.readers.meat_weights import read_meat_weights
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.readers.ports import read_ports
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import read_vessels
from vmsdepl.io.records import Records
from vmsdepl.tracks.study_area import Bounds
from vmsdepl.workflows.inputs import files_among
from vmsdepl.workflows.run_config import SMALL_TABLES, SURVEY_ROLES, RunConfig
from vmsdepl.workflows.run_survey import SurveyRecords, read_survey_for_run
from vmsdepl.workflows.swapped_files import pings_and_tows

# In Python, each of these may be a frame.
TABLE_SETTINGS = ("boundary", "land", "ports", "vessels", "regions", "meat_weights")


@dataclass(frozen=True)
class RunRecords:
    """Everything but the pings, which are too many to hold and are read as they are cleaned.

    ``sources`` are the files or frames that were given, by their role. ``tows`` is the tow log or the hauls,
    ``reports`` the logbook, and ``widths`` each vessel's gear width in metres.
    """

    config: RunConfig
    sources: Mapping[str, Any]
    bounds: Bounds
    boundary: gpd.GeoDataFrame | None
    widths: pd.Series | None
    regions: gpd.GeoDataFrame | None = None
    tows: Records | None = None
    reports: Records | None = None
    meat_weights: pd.Series | None = None
    survey: SurveyRecords | None = None

    @property
    def settings(self) -> Settings:
        """The settings of the analysis."""
        return self.config.settings

    @property
    def hauls_alone(self) -> bool:
        """Whether the tows are every haul of the fleet, and stand in for its tracks."""
        return "hauls" in self.sources

    @property
    def catch_unit(self) -> str | None:
        """The unit of the tow log, or of the logbook if there is none: as given, or as the file states it."""
        first = self.tows or self.reports
        return self.settings.catch_unit or (first.catch_unit if first else None) or None

    @property
    def logbook_unit(self) -> str | None:
        """The unit of the logbook, which beside a tow log may be a unit of its own."""
        if self.tows and self.reports:
            return self.reports.catch_unit or None
        return self.catch_unit

    def provenance(self, command: str, ping_files: Sequence[Path]) -> Provenance:
        """What a result folder records of these inputs."""
        tow_files = self.tows.files if self.tows else ()
        files = {
            "pings": ping_files,
            "tows": tow_files,
            "hauls": tow_files,
            "logbook": self.reports.files if self.reports else (),
            **dict.fromkeys(SURVEY_ROLES, ()),
            **files_among(**{role: self.sources.get(role) for role in SURVEY_ROLES}),
        }
        read = {role: (source, files[role]) for role, source in self.sources.items()}
        return self.config.having_read(**read).provenance(command, self.boundary)


def read_for_effort(
    config: RunConfig, frames: Mapping[str, Any], pings: Any, logbook: Any = None
) -> RunRecords:
    """The inputs of a map of effort. ``frames`` stand in for the files that settings would name."""
    boundary = _read_setting(config, frames, "boundary", read_polygons)
    vessels = _read_setting(config, frames, "vessels", read_vessels)
    land = _read_setting(config, frames, "land", read_polygons)
    ports = _read_setting(config, frames, "ports", read_ports)
    reports = None if logbook is None else load_logbook(logbook, config.logbook)
    widths = widths_in(reports) if reports else None
    return RunRecords(
        config=config,
        sources=_without_none(pings=pings, logbook=logbook),
        bounds=Bounds.of(config.settings, boundary, land, ports),
        boundary=boundary,
        widths=widths if vessels is None else vessels.set_index("vessel_id")["gear_width_m"],
        reports=reports,
    )


def read_for_run(
    config: RunConfig,
    frames: Mapping[str, Any],
    pings: Any,
    tows: Any,
    logbook: Any,
    hauls: Any,
    survey_tables: Mapping[str, Any] | None = None,
) -> RunRecords:
    """The inputs of an estimate: those of a map of effort, the tows, and any survey's tables by their role."""
    sources = _without_none(pings=pings, tows=tows, logbook=logbook, hauls=hauls)
    _refuse_wrong_roles(sources)
    tow_log = None if hauls is None else load_tows(hauls, config.tows)
    if tows is not None:
        with pings_and_tows(pings, tows, config.pings, config.tows):
            tow_log = load_tows(tows, config.tows)
    records = replace(
        read_for_effort(config, frames, pings, logbook),
        sources=sources,
        regions=_read_setting(config, frames, "regions", read_polygons),
        tows=tow_log,
    )
    # Called only for its error: if no gear width is known, the run should stop before the pings are read.
    standard_width_m(config.settings, tow_log.frame if tow_log else None, records.widths)
    _refuse_impossible_groups(records)
    return _with_meats_and_survey(records, frames, survey_tables or {})


def read_without_tracks(
    config: RunConfig, frames: Mapping[str, Any], logbook: Any, survey_tables: Mapping[str, Any]
) -> RunRecords:
    """The inputs of an index-removal estimate."""
    return _with_meats_and_survey(read_for_effort(config, frames, None, logbook), frames, survey_tables)


def _with_meats_and_survey(
    records: RunRecords, frames: Mapping[str, Any], survey_tables: Mapping[str, Any]
) -> RunRecords:
    config, tables = records.config, _without_none(**survey_tables)
    if "survey" not in tables:
        _refuse_survey_settings([*tables, *config.survey])
    survey = read_survey_for_run(tables, config.survey) if tables else None
    return _with_meats(replace(records, sources={**records.sources, **tables}, survey=survey), frames)


def _with_meats(records: RunRecords, frames: Mapping[str, Any]) -> RunRecords:
    """With any meat weights. The cautions of their reader join those of the catches that they weigh."""
    meats = _read_setting(records.config, frames, "meat_weights", read_meat_weights)
    if meats is None:
        return records
    if records.catch_unit == ANIMALS:
        problem = "the catch is a count of animals, which meat weights cannot change"
        raise InputError(problem, "Leave out --meat-weights, or give --catch-unit")
    weighed = replace(records, meat_weights=meats.grams)
    if records.tows:
        return replace(weighed, tows=records.tows.noting(*meats.cautions))
    if records.reports:
        return replace(weighed, reports=records.reports.noting(*meats.cautions))
    assert records.survey is not None
    return replace(weighed, survey=replace(records.survey, warnings=records.survey.warnings + meats.cautions))


def _without_none(**sources: Any) -> dict[str, Any]:
    return {role: source for role, source in sources.items() if source is not None}


def _read_setting(config: RunConfig, frames: Mapping[str, Any], name: str, reader: Callable[..., Any]) -> Any:
    """Read the table that a setting names, if it names one."""
    source = frames.get(name, getattr(config.settings, name))
    if source is None:
        return None
    return reader(source, config.read_options(name)) if name in SMALL_TABLES else reader(source)


def _refuse_survey_settings(names: Sequence[str]) -> None:
    """Refuse the first of these settings, which were given for a survey though there is none."""
    if not names:
        return
    name = names[0]
    if name in TowReadOptions.model_fields:
        remedy = f"Give {flag(f'tows_{name}')} or {flag(f'logbook_{name}')}; alone, it is the survey's"
        raise InputError(f"the setting {name} must say which input it is for", remedy)
    raise InputError(f"{flag(name)} is for a survey, and there is none", "Give --survey, or leave it out")


def _refuse_wrong_roles(sources: Mapping[str, Any]) -> None:
    if "hauls" in sources and len(sources) > 1:
        problem = "--hauls stands for the whole fleet's tracks and catches, and takes no other input"
        raise InputError(problem, "With tracks, give the hauls as the tow log")
    if "hauls" not in sources and ("pings" not in sources or len(sources) == 1):
        raise InputError(
            "an input is missing", "Give tracks with a tow log or --logbook, or else --hauls alone"
        )


def _refuse_impossible_groups(records: RunRecords) -> None:
    """Try the grouping of the tows now, so that a fault in it is found before the pings are read."""
    if records.regions is None and not records.settings.by:
        return
    if not records.tows:
        raise InputError(
            "efficiency by group needs a tow log", "Leave out --regions and --by, or give --boundary"
        )
    label_tows(place_tows(records.tows, records.bounds), records.regions, records.settings.by)
