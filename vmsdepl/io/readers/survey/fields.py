"""The columns of a survey's tables of tows, catches and measurements."""

from dataclasses import replace

from vmsdepl.core.units import Area, Length, Size, Weight, catch_unit_named
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.readers.sample_fields import (
    GEAR,
    SPECIES,
    SUBSAMPLING,
    TOW_ID,
    VALIDITY,
    amount_field,
    label_field,
)

NUMBERS, WEIGHTS = "density_per_km2", "density_kg_per_km2"
SWEPT = "swept_area_km2"
AMOUNTS = ("catch", "catch_kg", NUMBERS, WEIGHTS)  # the ways to state a catch
CLASSES = ("species", "size_mm", "size_class")  # the fields that divide a catch into parts

STRATUM_NAMES = ("stratum", "stratum_id", "strata", "strat", "stratum_name")
# Such a column is a size if it has a unit, and else the name of a class.
VAGUE_SIZE_NAMES = (
    "size",
    "sizegrp",
)

# Each of these maps the units that a header may name to the factor that gives the package's own unit.
AREA_UNITS = {**Area.factors, "sq_km": 1.0, "sq_m": Area.factors["m2"], "sq_nm": Area.factors["nm2"]}
_WEIGHT_WORDS = ("grams", "gram", "gr", "kgs", "kilos", "kilograms", "lbs", "pounds", "tonnes", "ounces")
_KG = {**Weight.factors, **{word: Weight.factors[catch_unit_named(word)] for word in _WEIGHT_WORDS}}
_GRAMS = {"g": 1.0} | {unit: 1000 * kg for unit, kg in _KG.items()}
_PER_KM2 = {f"per_{unit}": 1 / km2 for unit, km2 in {**Area.factors, "1000m2": 1e-3}.items()}
_KG_PER_KM2 = {
    f"{weight}_{per}{area}": kg / km2
    for weight, kg in Weight.factors.items()
    for area, km2 in Area.factors.items()
    for per in ("per_", "")
}


def _known_by_unit(name: str, stems: tuple[str, ...], units: dict[str, float]) -> Field:
    """An amount whose header is recognised only with a unit after one of the ``stems``."""
    return replace(amount_field(name, *(f"{stem}_{unit}" for stem in stems for unit in units)), units=units)


def _needing_unit(name: str, aliases: tuple[str, ...], units: dict[str, float]) -> Field:
    """An amount whose header is recognised without a unit too, and is then refused until one is given."""
    return replace(amount_field(name, *aliases), units=units, needs_unit=True)


# Beside its id, these tell one tow from another, since tows are often numbered afresh on each cruise.
SCOPE = (
    label_field("year"),
    label_field("cruise", "cruise_id", "cruise6"),
    label_field("vessel_id", "vessel"),
    label_field("station", "station_id", "site"),
    GEAR,
)
_SIZE = _needing_unit("size_mm", (*VAGUE_SIZE_NAMES, "shell_height", "length_mm", "length_cm"), Size.factors)
_SIZE_CLASS = label_field("size_class", "size_group", "length_class", "size_category")
_DREDGE = label_field("dredge", "dredge_side", "dredge_no", "dredge_number")
_PART = (
    SPECIES,
    _SIZE,
    _SIZE_CLASS,
    _known_by_unit(NUMBERS, ("density", "cpue"), _PER_KM2),
    _known_by_unit(WEIGHTS, ("density", "cpue", "biomass"), _KG_PER_KM2),
    amount_field("catch"),
    _known_by_unit("catch_kg", ("catch", "weight"), _KG),
    *SUBSAMPLING,
)
PART_COLUMNS = tuple(field.name for field in (*_PART, _DREDGE))  # those that may differ within a tow

TOW_FIELDS = (
    label_field("stratum", *STRATUM_NAMES),
    Field("lon", "lon", ("mid_lon", "start_lon", "start_longitude"), required=False),
    Field("lat", "lat", ("mid_lat", "start_lat", "start_latitude"), required=False),
    *_PART,
    _known_by_unit(SWEPT, ("swept_area", "area_swept"), AREA_UNITS),
    _needing_unit(
        "tow_length_m", ("tow_length", "tow_distance", "distance_fished", "distance"), Length.factors
    ),
    _needing_unit("gear_width_m", ("gear_width", "dredge_width", "net_width"), Length.factors),
    *VALIDITY,
    _DREDGE,
    label_field("date", "tow_date", "haul_date", "survey_date", "start_date", "start_time", "datetime"),
    TOW_ID,
    *SCOPE,
)
CATCH_FIELDS = (replace(TOW_ID, required=True), *_PART, _DREDGE, *SCOPE)
MEASUREMENT_FIELDS = (
    replace(TOW_ID, required=True),
    SPECIES,
    replace(
        _SIZE, aliases=(*_SIZE.aliases, "length", "height"), required=True, on_missing="drop", on_bad="drop"
    ),
    _SIZE_CLASS,
    _needing_unit("meat_weight_g", ("meat_weight", "meat_wt"), _GRAMS),
    _needing_unit("whole_weight_g", ("whole_weight", "whole_wt", "round_weight"), _GRAMS),
    replace(amount_field("count", "frequency"), on_missing="refuse"),
    label_field("animal_id", "shell_id", "specimen_id", "shell_num"),
    *SCOPE,
)
