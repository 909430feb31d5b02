"""A user's script, for mypy alone. Each ignore marks a mistake that it must catch, or it reports the ignore."""

from typing import assert_type

import vmsdepl

study = vmsdepl.analyse("vms.csv", "tows.csv", gear_width="30ft", tows_time_zone="UTC-5")
assert_type(study, vmsdepl.Study)
assert_type(study.efficiency.estimate, float)
assert_type(study.cautions[0].code, str)
stock = vmsdepl.expand("survey.csv", "strata.gpkg", efficiency=study, meat_weight="25g")
assert_type(vmsdepl.plan_opening(stock, target_exploitation="25%").allowable_catch, vmsdepl.Estimate)
assert_type(vmsdepl.expand("survey.csv", efficiency=0.4, by="year")[2014].total, vmsdepl.Estimate)
assert_type(vmsdepl.deplete("series.csv", method="ml").n0, vmsdepl.Estimate)
assert_type(vmsdepl.load("results"), vmsdepl.StoredResult)

vmsdepl.analyze("vms.csv", "tows.csv")  # type: ignore[attr-defined]
print(study.efficiancy)  # type: ignore[attr-defined]
vmsdepl.analyse("vms.csv", "tows.csv", gear_width=30)  # type: ignore[arg-type]
vmsdepl.analyse("vms.csv", "tows.csv", method="cell")  # type: ignore[arg-type]
