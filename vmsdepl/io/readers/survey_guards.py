"""Every guard of a survey's tables, once their rows have been chosen and added up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Caution
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers import sample_guards, survey_agreement
from vmsdepl.io.readers.row_meanings import ADDED_OVER
from vmsdepl.io.readers.survey_catches import AMOUNTS, BY_LENGTH, SWEPT, blank_factors, raising_factors
from vmsdepl.io.readers.survey_fields import NUMBERS, WEIGHTS
from vmsdepl.io.readers.survey_keys import CLASSES, KEY, identifier
from vmsdepl.io.readers.survey_rows import SurveyRows
from vmsdepl.io.records import Records, places_of

_FOLLOWS_PLACE = 0.8  # Cohen's kappa between a tow's value and its nearest neighbour's
_FIELDS = ("valid", "raising_factor", "subsample_fraction")


def guard_survey(
    joined: SurveyRows,
    tows: pd.DataFrame,
    parts: pd.DataFrame,
    every_catch: pd.DataFrame,
    splits: Sequence[str],
    measure: str | None,
) -> list[Caution]:
    """``tows`` and ``parts`` have their densities. ``every_catch`` has the rows from before any were chosen."""
    catches = joined.tables[joined.catches]
    density = next(name for name in (NUMBERS, WEIGHTS, measure) if name and name in tows)
    amount = next(name for name in (*AMOUNTS, density) if name in catches.frame)
    over = [*CLASSES, "dredge", *splits, *(name for name in parts if header_key(str(name)) in ADDED_OVER)]
    fields = ("size_class", "species", "dredge")
    cautions = [
        *check_added_rows(replace(catches, frame=parts), [KEY], density, over=over, fields=fields),
        *_unread_columns(joined, tows, parts, density, splits),
        *map(Caution.of, with_ledger(replace(catches, notes=()), {"catch": amount}).notes),
        *sample_guards.codes_as_catches(catches, amount),
        *_agreement(joined, tows, every_catch),
    ]
    if amount in ("catch", "catch_kg"):
        cautions += blank_factors(catches, amount)
        if raising_factors(catches.frame).isna().all():
            for table in (joined.tables[name] for name in dict.fromkeys([joined.catches, "survey"])):
                cautions += sample_guards.unread_factors(table, _amounts_in(table, catches, amount))
    if not identifier(joined.tows.frame):
        visit, facts = ["year", "stratum", *splits], [SWEPT, "lon", "lat", "date", "station"]
        cautions += sample_guards.rows_not_added(catches, visit, facts, "tow_id")
    return cautions


def _amounts_in(table: Records, catches: Records, amount: str) -> pd.Series:
    """The catch of each row of either the catch table or the tow table."""
    if table is catches:
        return table.frame[amount]
    return table.frame[KEY].map(catches.frame.groupby(KEY)[amount].sum())


def _unread_columns(
    joined: SurveyRows, tows: pd.DataFrame, parts: pd.DataFrame, density: str, splits: Sequence[str]
) -> list[Caution]:
    """A column with one value for each tow is tested on the tows; one with a value for each class, on the parts."""
    catches = joined.tables[joined.catches]
    unread = catches.unread_in(parts)
    classes = list(parts.filter([*CLASSES, *splits]))

    def varies_within(keys: Sequence[str]) -> list[str]:
        counts = unread.groupby([parts[key] for key in keys], dropna=False).nunique(dropna=False)
        return [str(header) for header in counts if counts[header].max() > 1]

    def on_tows(table: Records, rows: pd.DataFrame, ignore: Sequence[str]) -> list[Caution]:
        own = tows.set_index(KEY).loc[rows[KEY]]
        covariates = [own[["lon", "lat"]]] if "lon" in own else []
        return check_unread_columns(
            table,
            rows,
            rate=own[density],
            catch=own.get("catch", own[density]),
            groups=[own[name] for name in own.filter(["stratum", "year", *splits])],
            covariates=covariates,
            ignore=[*ignore, *_naming_places(table, rows, own)],
            fields=_FIELDS,
        )

    in_tows = varies_within([KEY])
    if joined.catches == "survey":
        cautions = on_tows(catches, tows, in_tows)
    else:
        cautions = on_tows(joined.tables["survey"], tows, ()) + on_tows(
            catches, parts.drop_duplicates(KEY), in_tows
        )
    by_class = set(in_tows) - set(varies_within([KEY, *classes])) if in_tows else set()
    if by_class:
        cautions += check_unread_columns(
            catches,
            parts,
            rate=parts[density],
            groups=[parts[name] for name in dict.fromkeys([*classes, *parts.filter(["stratum", "year"])])],
            clusters=parts[KEY],
            ignore=set(map(str, unread)) - by_class,
            fields=_FIELDS[1:],
        )
    return cautions


def _naming_places(table: Records, rows: pd.DataFrame, tows: pd.DataFrame) -> list[str]:
    """The unread columns that only say where a tow lies, such as in a closed area. Density may well differ by those."""
    places = tows.reindex(columns=["lon", "lat"]).reset_index(drop=True).dropna().drop_duplicates()
    if len(places) < 3:
        return []
    points = np.column_stack([places.lon * np.cos(np.radians(places.lat.mean())), places.lat])
    neighbour = KDTree(points).query(points, 2)[1][:, 1]
    found = []
    for header, cells in table.unread_in(rows.iloc[places.index]).items():
        codes = pd.factorize(cells, use_na_sentinel=False)[0]
        by_chance = ((np.bincount(codes) / len(codes)) ** 2).sum()
        if (codes == codes[neighbour]).mean() - by_chance > _FOLLOWS_PLACE * (1 - by_chance):
            found.append(str(header))
    return found


def _agreement(joined: SurveyRows, tows: pd.DataFrame, every_catch: pd.DataFrame) -> list[Caution]:
    rows, cautions = joined.tows.frame, []
    if BY_LENGTH in rows:
        names = (f"{joined.tows.columns.get(SWEPT)!r}", "the tow's length times the gear's width")
        remedy = f"Correct one, or leave the wrong one unread, with --columns {SWEPT}= or with --columns tow_length="
        cautions += survey_agreement.disagreement(rows, rows[SWEPT], rows[BY_LENGTH], names, remedy)
    if NUMBERS in tows and WEIGHTS in tows:
        cautions += survey_agreement.weights_against_counts(tows, tows[WEIGHTS], tows[NUMBERS])
    written = joined.tows.as_read
    if joined.catches != "survey" and written is not None and "catch" in written and "catch" in tows:
        stated = written["catch"].reindex(places_of(tows)).set_axis(tows.index)
        tables = (every_catch, joined.tables["catches"].frame)
        counted = [tows[KEY].map(table.groupby(KEY)["catch"].sum()).fillna(0) for table in tables]
        header = joined.tows.columns["catch"]
        cautions += survey_agreement.totals_against_parts(tows, stated, [tows["catch"], *counted], header)
    return cautions
