"""The guards that a survey must pass, once its rows have been chosen and added up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.geo.degrees import nearest_pairs
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.agreement import check_agreement, check_weights_against_counts
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.missing_codes import check_missing_codes
from vmsdepl.io.guards.raising_factors import check_unread_factors
from vmsdepl.io.guards.split_samples import check_shared_places, check_unread_classes
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.readers.row_meanings import trait_columns
from vmsdepl.io.readers.subsamples import check_subsamples, raising_factors
from vmsdepl.io.readers.survey.fields import AMOUNTS, CLASSES, NUMBERS, SWEPT, WEIGHTS
from vmsdepl.io.readers.survey.linking import CATCHES, SURVEY, LinkedTables
from vmsdepl.io.readers.survey.swept_area import BY_LENGTH
from vmsdepl.io.readers.survey.tow_keys import KEY, id_columns
from vmsdepl.io.records import Records, places_of
from vmsdepl.io.row_groups import group_numbers, present, varying_within

_FOLLOWS_PLACE = 0.8  # Cohen's kappa between a tow's value and its nearest neighbour's
_LEAST_PLACES = 3  # two places are each other's neighbours, whatever a column means
_CLASS_FIELDS = ("size_class", "species", "dredge")  # what a column that divides a catch could be read as
_FACTOR_FIELDS = ("raising_factor", "subsample_fraction")


def guard_survey(
    linked: LinkedTables,
    before_choice: Mapping[str, Records],
    tows: pd.DataFrame,
    parts: pd.DataFrame,
    density: str,
) -> list[Caution]:
    """The cautions of every guard.

    ``before_choice`` has the tables as they were linked, with all their rows. ``tows`` and ``parts`` have the
    column ``density``, which the total is of.
    """
    catches = linked.catches
    amount = present(catches.frame, [*AMOUNTS, density])[0]
    added_over = [*CLASSES, "dredge", *linked.by, *trait_columns(parts)]
    return [
        *check_added_rows(
            replace(catches, frame=parts), [KEY], density, over=added_over, fields=_CLASS_FIELDS
        ),
        *_on_unread_columns(linked, tows, parts, density),
        *map(Caution.of, with_ledger(replace(catches, notes=()), {"catch": amount}).notes),
        *check_missing_codes(catches, amount),
        *_on_swept_areas(linked.tows),
        *_on_weights(tows),
        *_on_tow_totals(linked, before_choice, tows),
        *_on_subsamples(linked, amount),
        *_on_rows_taken_for_tows(linked, before_choice[SURVEY].frame),
    ]


def _on_unread_columns(
    linked: LinkedTables, tows: pd.DataFrame, parts: pd.DataFrame, density: str
) -> list[Caution]:
    """A column with one value for each tow is tested on the tows, and one with a value for each class on the parts."""
    catches = linked.catches
    unread = catches.unread_in(parts)
    within_tows = varying_within(unread, parts[KEY])
    if CATCHES in linked.tables:
        cautions = _on_tows(linked.tables[SURVEY], tows, tows, density, linked.by, ignore=())
        cautions += _on_tows(
            catches, parts.drop_duplicates(KEY), tows, density, linked.by, ignore=within_tows
        )
    else:
        cautions = _on_tows(catches, tows, tows, density, linked.by, ignore=within_tows)
    if not within_tows:
        return cautions
    classes = present(parts, [*CLASSES, *linked.by])
    within_classes = varying_within(unread[within_tows], group_numbers(parts, [KEY, *classes]))
    by_class = set(within_tows) - set(within_classes)
    return cautions + check_unread_columns(
        catches,
        parts,
        rate=parts[density],
        groups=[parts[name] for name in present(parts, [*classes, "stratum", "year"])],
        clusters=parts[KEY],
        ignore=set(map(str, unread)) - by_class,
        fields=_FACTOR_FIELDS,
    )


def _on_tows(
    table: Records,
    rows: pd.DataFrame,
    tows: pd.DataFrame,
    density: str,
    by: Sequence[str],
    ignore: Sequence[str],
) -> list[Caution]:
    """Whether an unread column of a table, in ``rows`` that are one for each tow, explains the tows' densities."""
    if set(table.unread_headers) <= set(ignore):
        return []
    their_tows = tows.set_index(KEY).loc[rows[KEY]]
    has_positions = "lon" in their_tows
    return check_unread_columns(
        table,
        rows,
        rate=their_tows[density],
        catch=their_tows.get("catch", their_tows[density]),
        groups=[their_tows[name] for name in present(their_tows, ["stratum", "year", *by])],
        covariates=[their_tows[["lon", "lat"]]] if has_positions else [],
        ignore=[*ignore, *(_columns_of_place(table, rows, their_tows) if has_positions else ())],
        fields=("valid", *_FACTOR_FIELDS),
    )


def _columns_of_place(table: Records, rows: pd.DataFrame, tows: pd.DataFrame) -> list[str]:
    """The unread columns that only say where a tow lies, such as in a closed area. Density may well differ by those.

    Such a column nearly always agrees between neighbours: ``kappa = (agreement − chance) / (1 − chance)`` is high.
    """
    places = tows[["lon", "lat"]].reset_index(drop=True).dropna().drop_duplicates()
    if len(places) < _LEAST_PLACES:
        return []
    neighbour = nearest_pairs(places["lon"], places["lat"])[:, 1]
    headers = []
    for header, cells in table.unread_in(rows.iloc[places.index]).items():
        codes = pd.factorize(cells, use_na_sentinel=False)[0]
        chance = ((np.bincount(codes) / len(codes)) ** 2).sum()
        if (codes == codes[neighbour]).mean() - chance > _FOLLOWS_PLACE * (1 - chance):
            headers.append(str(header))
    return headers


def _on_swept_areas(tows: Records) -> list[Caution]:
    """A stated swept area must match the tow's length times the gear's width."""
    rows = tows.frame
    if BY_LENGTH not in rows:
        return []
    names = (f"{tows.columns.get(SWEPT)!r}", "the tow's length times the gear's width")
    remedy = (
        f"Correct one, or leave the wrong one unread, with --columns {SWEPT}= or with --columns tow_length="
    )
    return check_agreement(rows, rows[SWEPT], rows[BY_LENGTH], names, remedy)


def _on_weights(tows: pd.DataFrame) -> list[Caution]:
    has_both = NUMBERS in tows and WEIGHTS in tows
    return check_weights_against_counts(tows, tows[WEIGHTS], tows[NUMBERS]) if has_both else []


def _on_tow_totals(
    linked: LinkedTables, before_choice: Mapping[str, Records], tows: pd.DataFrame
) -> list[Caution]:
    """A catch in the tow table must match some sum of the catch table: as raised, of all rows, or of those chosen."""
    as_read = linked.tows.every_row
    if CATCHES not in linked.tables or "catch" not in as_read or "catch" not in tows:
        return []
    stated = as_read["catch"].reindex(places_of(tows)).set_axis(tows.index)
    sums = [tows["catch"]]
    for table in (before_choice[CATCHES], linked.catches):
        sums.append(tows[KEY].map(table.frame.groupby(KEY)["catch"].sum()).fillna(0))
    names = ("the sum of the catch table", f"the tow table's {linked.tows.columns['catch']!r}")
    remedy = (
        "Look for rows that the catch table lacks or repeats. If the two count different things, remove one."
    )
    outcomes = [check_agreement(tows, one_sum, stated, names, remedy) for one_sum in sums]
    return min(outcomes, key=lambda cautions: cautions[0].weight if cautions else 0)


def _on_subsamples(linked: LinkedTables, amount: str) -> list[Caution]:
    """Catches, unlike densities, may still need raising, by a factor in either the catch table or the tow table."""
    if amount not in ("catch", "catch_kg"):
        return []
    catches, tow_table = linked.catches, linked.tables[SURVEY]
    cautions = check_subsamples(catches, catches.frame[amount])
    if CATCHES in linked.tables and tow_table.unread_headers and raising_factors(catches.frame).isna().all():
        tow_catches = tow_table.frame[KEY].map(catches.frame.groupby(KEY)[amount].sum())
        cautions += check_unread_factors(tow_table, tow_catches)
    return cautions


def _on_rows_taken_for_tows(linked: LinkedTables, every_row: pd.DataFrame) -> list[Caution]:
    """Where nothing names a tow, each row was taken for one."""
    if id_columns(every_row):
        return []
    strata = ["year", "stratum", *linked.by]
    facts = [*strata, SWEPT, "lon", "lat", "date", "station"]
    return [
        *check_shared_places(every_row),
        *check_unread_classes(linked.catches, "tow_id", agreeing_in=facts, strata=strata),
    ]
