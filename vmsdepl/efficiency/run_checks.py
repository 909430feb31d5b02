"""The last step of the main job: the named checks of a run. The catalogue says which cautions fail each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from vmsdepl.catches.accounts import accounts_of
from vmsdepl.catches.logbooks.logbook import LinkedLogbook
from vmsdepl.catches.screening.other_units import other_level
from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.data import REPORT, TOW
from vmsdepl.efficiency.untracked_effort import made_up_for_reports
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.readers.catch_amounts import FACTORS
from vmsdepl.io.readers.catch_fields import eflalo_details
from vmsdepl.io.records import Records

RUN_CHECKS = (
    *READING_CHECKS,
    "swept-area",
    "tracks-complete",
    "catches-fit-towing",
    "catch-balance",
    "season-trend",
    "vessels-alike",
    "estimates-agree",
)

# Cautions by which a tow log shows that tracks are missing. They do no harm once effort has been raised to match the
# fleet's whole catch.
_MISSING_TRACKS = (
    "no-shared-vessel-id",
    "only-observed-vessels",
    "tows-during-silence",
    "tows-outside-track-dates",
    "tows-without-track",
)
# The effect of these cautions is how far some faulty rows move the mean catch. If all those rows lay in one third of
# the season, they would move the decline three times as far, so the effect is multiplied by three to be safe.
_MOVING_THE_MEAN = ("added-rows-differ", "unread-column-matters")
_PART_OF_SEASON = 1 / 3


def check(study: Study) -> Study:
    """The study with its ledger and its checks, and the status that they decide."""
    inputs = study.inputs
    accounts = accounts_of(study.effort, inputs.logbook, inputs.log, study.catch_balance.effort_factor)
    cautions = (*_allowing_for_made_up_tracks(study), *_effort_made_up(study), *_odd_catch_rates(study))
    return replace(
        study,
        warnings=tuple(map(_as_moving_the_decline, cautions)),
        effort=replace(study.effort, accounts=accounts),
    ).checked(RUN_CHECKS, study.settings.accept, headline=study.efficiency, untested=_untested(study))


def check_effort(effort: FleetEffort) -> FleetEffort:
    """A map of effort with its ledger, and with those checks that need no fit."""
    logbook = effort.logbook if isinstance(effort.logbook, LinkedLogbook) else None
    names = ["swept-area", "tracks-complete"]
    if logbook:
        names += ["rows-added", "records-kept", "catches-fit-towing"]
    return replace(effort, accounts=accounts_of(effort, logbook)).checked(names, effort.settings.accept)


def _untested(study: Study) -> dict[str, str]:
    """The checks that these inputs cannot put to the test, each with the reason."""
    reasons = {}
    if math.isnan(study.catch_balance.ratio):
        reasons["catch-balance"] = "It needs the fleet's whole catch, and a fit of the track model."
    if study.track_fit.model is None:
        reasons |= dict.fromkeys(("season-trend", "vessels-alike"), "It needs a fit of the track model.")
    elif study.track_fit.model.data.catches.of_fleet.table["vessel"].nunique() < 2:
        reasons["vessels-alike"] = "The catches are of one vessel."
    has_both = study.track_fit.status in USABLE and study.cell_fit.status in USABLE
    has_both |= bool(study.survey and study.survey.method == "track" and study.survey.index_removal)
    if not has_both and math.isnan(study.track_fit.seasons_equal_p):
        reasons["estimates-agree"] = "There is no second estimate to compare with."
    return reasons


def _allowing_for_made_up_tracks(study: Study) -> tuple[Caution, ...]:
    """The study's cautions. If effort was scaled to match the catch, those on missing tracks get an effect of 0."""
    by_logbook = study.inputs.logbook is not None and study.catch_balance.effort_factor > 1
    if not (by_logbook or study.catch_balance.scaled_to_total):
        return study.cautions
    return tuple(
        one.changed(effect=0, remedy="") if one.code in _MISSING_TRACKS else one for one in study.cautions
    )


def _as_moving_the_decline(caution: Caution) -> Caution:
    """The caution, with an effect on the mean catch restated as one on the decline."""
    if caution.code not in _MOVING_THE_MEAN or caution.effect is None:
        return caution
    return caution.changed(effect=caution.effect / _PART_OF_SEASON)


def _effort_made_up(study: Study) -> list[Caution]:
    """Cautions on the effort that was added for no known cause."""
    logbook, settings = study.inputs.logbook, study.settings
    is_raised = study.catch_balance.effort_factor != 1
    cautions = made_up_for_reports(logbook, settings) if logbook and is_raised else []
    # Effort that was raised to meet a total catch is explained if the tow log also shows that tracks are missing. The
    # log is a small sample of the fleet, so it is enough that it shows half as much missing as the total does.
    enough = (study.catch_balance.ratio - 1) / 2
    signs = (one for one in study.cautions if one.code in _MISSING_TRACKS)
    if settings.untracked_catch == "here" or any(one.effect is None or one.effect >= enough for one in signs):
        return cautions
    return [*cautions, *study.catch_balance.made_up_for_total()]


def _odd_catch_rates(study: Study) -> list[Caution]:
    """Cautions on the catch rates of the tow log and the logbook that an unread column, or a second level, explains."""
    log, logbook, track = study.tow_log, study.inputs.logbook, study.track_fit
    cautions: list[Caution] = []
    if log.records and len(log.frame):
        tows = _with_fits(
            log.frame.assign(minutes=log.frame["swept_km2"] / log.fleet_km2_per_minute),
            track.residuals_of(TOW),
        )
        grouped_by = [study.settings.by] if study.settings.by else []
        found = _unread_column(log.records, tows, fields=["valid", *FACTORS], ignore=grouped_by)
        cautions += resting_on(Basis.TOWS, [*found, *_other_levels(study, tows, "tows")])
    if logbook and len(logbook.linked):
        reports = _with_fits(logbook.linked, track.residuals_of(REPORT))
        found = _unread_column(logbook.records, reports, fields=FACTORS, ignore=[])
        cautions += resting_on(Basis.FLEET, [*found, *_other_levels(study, reports, "logbook")])
    return cautions


def _other_levels(study: Study, catches: pd.DataFrame, prefix: str) -> list[Caution]:
    """Cautions if some catch rates lie at a level apart from the rest, as they would if given in another unit.

    Each season is tested alone, because recruitment can raise the level from one season to the next.
    """
    middle = (catches["start"] + catches["stop"]) // 2
    return [
        one for season in study.inputs.seasons for one in other_level(catches[season.holds(middle)], prefix)
    ]


def _with_fits(catches: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The columns that the guards need. ``expected`` and ``swept_ratio`` are NaN if the track model has no fit."""
    known = catches[["file", "row", "vessel_id", "trip", "start", "stop", "x", "y", "minutes", "catch"]]
    return known.reset_index(drop=True).join(
        fits.reindex(columns=["expected", "swept_ratio"]).reset_index(drop=True)
    )


def _unread_column(
    records: Records, rows: pd.DataFrame, *, fields: Sequence[str], ignore: Sequence[str]
) -> list[Caution]:
    """The first finding among three tests, of columns that differ within trips, between trips, and between vessels.

    The model's residuals give the sharpest test. But its vessel and trip effects absorb a fault of whole trips, so
    those are sought in the plain catch rate, allowing for time, place and how hard the ground had been fished.
    """
    plain = {
        "rate": rows["catch"] / rows["minutes"],
        "covariates": [rows["start"], rows[["x", "y"]].to_numpy(), rows["swept_ratio"].fillna(0)],
    }
    tests: list[dict[str, Any]] = [
        {"rate": rows["catch"] / rows["expected"], "clusters": rows["trip"]},
        {**plain, "groups": [rows["vessel_id"]], "clusters": rows["trip"]},
        {**plain, "clusters": rows["vessel_id"]},
    ]
    known = [*ignore, *eflalo_details(records)]
    for test in tests:
        if found := check_unread_columns(
            records, rows, catch=rows["catch"], fields=fields, ignore=known, **test
        ):
            return found
    return []
