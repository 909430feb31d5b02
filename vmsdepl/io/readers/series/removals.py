"""What ``removals`` reads: experiments, the sizes caught in their passes, and paired tows."""

from collections.abc import Sequence
from dataclasses import replace

from vmsdepl.core.units import Size
from vmsdepl.io.guards.size_units import in_one_unit
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.readers.row_meanings import without_dead
from vmsdepl.io.readers.sample_fields import amount_field, label_field
from vmsdepl.io.readers.series.periods import PERIOD_FIELDS, read_periods
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Source

_EXPERIMENT_FIELDS = (
    *PERIOD_FIELDS,
    amount_field("mean_size", "mean_length", "mean_width"),
    Field("q", aliases=("efficiency",), required=False),
)
_PLACE_FIELDS = (
    label_field("stratum"),
    Field("lon", "lon", required=False, on_bad="keep"),
    Field("lat", "lat", required=False, on_bad="keep"),
)
_SIZE_NAMES = [f"{name}_{unit}" for name in ("size", "length", "width", "height") for unit in Size.factors]
_SIZE_FIELDS = (
    Field("period", aliases=("pass", "coverage", "sweep"), minimum=0),
    Field(
        "size_mm",
        aliases=(*_SIZE_NAMES, "size"),
        minimum=0,
        on_missing="drop",
        on_bad="drop",
        units=Size.factors,
        needs_unit=True,
    ),
    replace(amount_field("count", "frequency", "number"), on_missing="refuse"),
)
_MINUTES = {"minutes": 1.0, "min": 1.0, "seconds": 1 / 60, "s": 1 / 60, "hours": 60.0}
_DURATION_NAMES = ("duration", *(f"duration_{unit}" for unit in _MINUTES))
_PAIRED_TOW_FIELDS = (
    Field("station", "text"),
    Field("duration_minutes", aliases=_DURATION_NAMES, minimum=0, units=_MINUTES),
    Field("catch", minimum=0),
)


def read_experiments(
    source: Source, *, by: str | None = None, compare: Sequence[str] = (), options: ReadOptions | None = None
) -> Records:
    """A row for each pass; or for each experiment, if it has its own ``q``. Columns pass1, pass2... also serve.

    ``by`` names the experiments' column, and ``compare`` the columns whose groups are to be compared.
    """
    groups = [*([by] if by else []), *compare]
    grouping = set(map(header_key, groups))
    fields = [*_EXPERIMENT_FIELDS, *(field for field in _PLACE_FIELDS if field.name not in grouping)]
    if not by and "experiment" not in compare:
        fields.append(label_field("experiment", "experiment_id", "id", "plot"))
    return read_periods(source, fields, groups, options or ReadOptions())


def read_pass_sizes(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """``experiment, pass, size_mm, [count]``: the animals measured in each pass of a removal experiment."""
    experiment = Field("experiment", "text", (*([by] if by else []), "experiment_id", "plot"))
    sizes = without_dead(read_table(source, [experiment, *_SIZE_FIELDS], options, prefix="sizes"))
    return in_one_unit(sizes, "size_mm", sizes.frame["experiment"])


def read_paired_tows(source: Source, options: ReadOptions | None = None, *, prefix: str = "") -> Records:
    """``station, duration_minutes, catch``: a short and a long tow at each station."""
    return read_table(source, _PAIRED_TOW_FIELDS, options, prefix=prefix)
