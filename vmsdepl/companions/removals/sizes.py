"""The sizes of the animals caught in each pass."""

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import amounts, labels
from vmsdepl.stats.size_classes import size_classes

_MAX_CLASSES = 25  # of size, in the table of frequencies


def sizes_by_pass(
    passes: pd.DataFrame, sizes: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[Caution]]:
    """The passes with their ``mean_size``, the size frequencies of each pass, and cautions.

    ``sizes`` has ``experiment, period, size_mm, [count]``. Each pass's sample is raised to its catch.
    """
    pass_keys = pd.MultiIndex.from_arrays([passes["experiment"].astype(str), passes["coverage_as_given"]])
    size_keys = pd.MultiIndex.from_arrays([labels(sizes, "experiment").astype(str), amounts(sizes, "period")])
    place = pass_keys.get_indexer(size_keys)  # each size's row among the passes, or -1
    measured = pd.DataFrame(
        {"place": place, "size_mm": amounts(sizes, "size_mm"), "count": amounts(sizes, "count", default=1)}
    )
    measured = measured[(place >= 0) & (measured["count"] > 0)]
    if measured.empty:
        raise InputError("no size belongs to a pass", "Check the experiment and pass in both tables")
    warnings = []
    if unmatched := int((place < 0).sum()):
        warnings.append(
            Caution(
                "sizes-without-pass",
                Basis.PUBLIC,
                f"Rows of sizes whose experiment and pass are not among the catches ({unmatched:,}) are left out.",
            )
        )
    share = measured["count"] / measured.groupby("place")["count"].transform("sum")
    means = (share * measured["size_mm"]).groupby(measured["place"]).sum().reindex(passes.index)
    of_pass = passes.loc[measured["place"]].set_index(measured.index)
    classes = pd.DataFrame(
        {
            "pass": of_pass["coverage"],
            "size_mm": size_classes(measured["size_mm"], _MAX_CLASSES),
            "measured": measured["count"],
            "catch": share * of_pass["catch"],
        }
    )
    table = classes.groupby(["pass", "size_mm"], as_index=False).sum()
    table["proportion"] = table["catch"] / table.groupby("pass")["catch"].transform("sum")
    return passes.assign(mean_size=means.fillna(passes.get("mean_size", means))), table, warnings
