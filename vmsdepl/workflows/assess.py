"""The stage-structured assessment as one job: read the tables, fit them, and give a map and a result folder."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.companions.assessment.fit import fit_stock
from vmsdepl.companions.assessment.forecast import AssessmentProjection
from vmsdepl.companions.assessment.options import AssessmentOptions, ReportedOptions
from vmsdepl.companions.assessment.refits import AssessmentRetrospective, AssessmentSensitivity
from vmsdepl.companions.assessment.result import Assessment
from vmsdepl.core.errors import InputError
from vmsdepl.io.readers.assessment_folder import AssessmentData, read_assessment
from vmsdepl.io.records import concat_frames
from vmsdepl.io.results.summary import write_summary
from vmsdepl.io.results.tables import result_folder, write_csv

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StockAssessment(Assessment):
    """Every region's fit and the totals, with their map and report."""

    def map(self) -> "folium.Map":
        """An offline map of each region's last year."""
        from vmsdepl.report.pages.assessment import assessment_map

        if (layers := assessment_map(self)) is None:
            raise InputError(
                "there is nothing to map", "A map needs a regions table of polygons, and an estimate"
            )
        return layers

    def save(
        self,
        out: str | Path,
        *,
        title: str = ReportedOptions().title,
        sensitivity: AssessmentSensitivity | None = None,
        retrospective: AssessmentRetrospective | None = None,
        projection: AssessmentProjection | None = None,
    ) -> None:
        """Write the result folder of ``vmsdepl assess``, with whichever further results are given."""
        from vmsdepl.report.pages.assessment import assessment_page

        given = {"sensitivity": sensitivity, "retrospective": retrospective, "projection": projection}
        extras: dict[str, Any] = {name: extra for name, extra in given.items() if extra is not None}
        peels = retrospective.peels if retrospective else 0
        reported = ReportedOptions(
            title=title, sensitivity=sensitivity is not None, retrospective_peels=peels
        )
        settings = {**reported.to_dict(), **self.options.to_dict(), "read": self.data.options.to_dict()}
        settings |= {"projection": projection.options.to_dict()} if projection else {}
        records = self.data.records
        tables = {"series": self.series, "parameters": self.parameters, "fits": self.fits}
        tables |= {
            name: extra.scenarios if name == "sensitivity" else extra.series for name, extra in extras.items()
        }
        tables["dropped"] = concat_frames([one.dropped for one in records.values()])
        summary = {**self.to_dict(), **extras, "rows": {name: one.counts() for name, one in records.items()}}
        with result_folder(out) as folder:
            for name, table in tables.items():
                write_csv(table, folder / f"{name}.csv")
            write_summary(folder, summary, settings, {name: one.files for name, one in records.items()})
            (folder / "report.html").write_text(
                assessment_page(self, title=title, **extras), encoding="utf-8"
            )


def assess(
    data: AssessmentData | str | os.PathLike[str] | Mapping[str, Any],
    *,
    options: AssessmentOptions | None = None,
    executor: Any = None,
    **settings: Any,
) -> StockAssessment:
    """Fit the stage-structured model of Damiano and Wilberg (2019) to each region. Needs the ``assess`` extra.

    ``data`` is a folder, a mapping of table names to frames, or what :func:`read_assessment` made of either.
    Keywords are those of ``AssessmentOptions``, and override ``options``. ``executor``, a Dask client or a
    standard executor, shares out the regions.

    With harvest C, growth G, natural mortality M and box decay b, a year is::

        spat'   = recruitment + planted × planted_survival
        small'  = (small - C_small) (1 - G) exp(-M) + spat exp(-spat_mortality)
        market' = (market - C_market + (small - C_small) G) exp(-M)
        box'    = (live - C) (1 - exp(-M)) + box exp(-b) (1 - C_market / market)

    and each index is lognormal about catchability × numbers / habitat.

    >>> from vmsdepl.simulation.oysters import simulate_oysters
    >>> result = assess(simulate_oysters().only("Mill Creek"), restarts=1)
    >>> result.status, len(result.regions["Mill Creek"].yearly("adults"))
    ('ok', 27)
    """
    options = (options or AssessmentOptions()).replace(**settings)
    data = data if isinstance(data, AssessmentData) else read_assessment(data)
    return StockAssessment(**vars(fit_stock(data, options, executor)))
