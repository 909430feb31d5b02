"""Settings of the pooling of removal experiments."""

from typing import Literal

from pydantic import Field

from vmsdepl.core.checks import Accept
from vmsdepl.core.options import Common, Options

Method = Literal["zippin", "leslie", "log-linear", "pooled-slope"]


class RemovalOptions(Options):
    """The keywords of :func:`vmsdepl.pool_removals` and the flags of ``vmsdepl removals``."""

    method: Common[Method] = Field(
        "zippin", description="the estimate to headline; the last three are those of Vølstad et al. (2000)"
    )
    back_transform: Literal["printed", "unbiased"] = Field(
        "printed", description="q = 1 - exp(slope + variance/2) as published, or with a minus"
    )
    by: Common[str | None] = Field(
        None, description="column that names the experiments, or several with commas; else 'experiment'"
    )
    compare: Common[tuple[str, ...]] = Field(
        (), description="column, such as year or gear, whose groups are compared"
    )
    accept: Accept = ()
