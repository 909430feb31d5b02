"""Removal experiments, the sizes caught in their passes, and paired tows."""

from collections.abc import Sequence
from dataclasses import replace

from vmsdepl.core.units import Size
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.readers.period_rows import (
    PASS_FIELDS,
    amount_field,
    read_passes,
)
from vmsdepl.io.readers.row_meanings import without_dead
from vmsdepl.io.readers.size_units import in_one_unit
from vmsdepl.io.sources import Source

_EXPERIMENTS = (
    *PASS_FIELDS,
    amount_field("mean_size", "mean_length", "mean_width"),
    Field("q", aliases=("efficiency",), required=False),
)
_PLACES = (
    Field("stratum", "text", required=False),
    Field("lon", "lon", required=False, on_bad="keep"),
    Field("lat", "lat", required=False, on_bad="keep"),
)


def read_experiments(
    source: Source, *, by: str | None = None, compare: Sequence[str] = (), options: ReadOptions | None = None
) -> Records:
    """A row a pass, or a row an experiment with its own ``q`` or with columns pass1, pass2..."""
    named = [] if by else [Field("experiment", "text", ("experiment_id", "id", "plot"), required=False)]
    grouping = {header_key(name) for name in (by or "", *compare)}
    places = [field for field in _PLACES if grouping.isdisjoint((field.name, *field.aliases))]
    fields = [*_EXPERIMENTS, *places, *(field for field in named if field.name not in compare)]
    return read_passes(source, fields, [*([by] if by else []), *compare], options)


def read_pass_sizes(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """``experiment, pass, size_mm, [count]``: the animals measured in each pass of a removal experiment."""
    units = Size.factors
    names = [f"{name}_{unit}" for name in ("size", "length", "width", "height") for unit in units]
    fields = [
        Field("experiment", "text", (*filter(None, [by]), "experiment_id", "plot")),
        Field("period", aliases=("pass", "coverage", "sweep"), minimum=0),
        Field(
            "size_mm",
            aliases=(*names, "size"),
            minimum=0,
            on_missing="drop",
            on_bad="drop",
            units=units,
            needs_unit=True,
        ),
        replace(amount_field("count", "frequency", "number"), on_missing="refuse"),
    ]
    sizes = without_dead(read_table(source, fields, options, prefix="sizes"))
    return in_one_unit(sizes, "size_mm", sizes.frame["experiment"])


def read_paired_tows(source: Source, options: ReadOptions | None = None, *, prefix: str = "") -> Records:
    """``station, duration_minutes, catch``: a short and a long tow at each station."""
    units = {"minutes": 1.0, "min": 1.0, "seconds": 1 / 60, "s": 1 / 60, "hours": 60.0}
    aliases = ("duration", *(f"duration_{unit}" for unit in units))
    duration = Field("duration_minutes", aliases=aliases, minimum=0, units=units)
    fields = [Field("station", "text"), duration, Field("catch", minimum=0)]
    return read_table(source, fields, options, prefix=prefix)
