"""What a plan's page needs in order to be signed: whose it is, what it decides, and where."""

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import day_in_words, latitude, longitude, rounded
from vmsdepl.monitoring.wording import chance_in_words
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.result import Plan
from vmsdepl.report.assets import template_text
from vmsdepl.report.blocks import note, table
from vmsdepl.report.plan.units import QuotaUnit
from vmsdepl.report.wording import dotted, unbroken

_MOST_STRATA_LISTED = 8  # more would not fit on the first sheet as rows of a table


def title_of(plan: Plan, heading: str = "Opening plan") -> str:
    """The heading with the plan's species and season, as far as they are known."""
    opening = plan.settings.opening_date
    season = plan.settings.season or (str(opening.year) if opening else None)
    subject = ", ".join(filter(None, (plan.species, season)))
    return f"{heading}: {subject}" if subject else heading


def byline(plan: Plan) -> str:
    """Who prepared the plan, and its date of issue."""
    author = f"Prepared by {plan.settings.author}" if plan.settings.author else ""
    issued = f"Issued {day_in_words(plan.issued)}" if plan.issued else ""
    return dotted(author, issued)


def what_governs(plan: Plan) -> str:
    """Which of the page's figures is the rule."""
    if not plan.quota > 0:
        return ""
    quota, risk = QuotaUnit.of(plan).amount(plan.quota), chance_in_words(plan.chance_over_target)
    if plan.settings.quota_by == BY_STRATUM:
        return f"Each stratum's own quota governs: they add up to {quota}, and none may be moved to another stratum."
    if plan.proposed_areas is None:
        return ""
    rule = f"The quota of {quota} for the whole stock governs; the areas only say where it is taken."
    if plan.settings.quota:  # the answer has given the chance already
        return rule
    return f"{rule} The chance that it exceeds the target is {risk}."


def first_sheet(plan: Plan) -> Markup:
    """What joins the answer, the map and the checks on the first printed sheet: the areas, and lines to sign."""
    known = {"Species": plan.species, "Season": plan.settings.season, "Prepared by": plan.settings.author}
    if plan.settings.opening_date:
        del known["Season"]  # the date stands for it
    blanks = [*(label for label, value in known.items() if not value), "Approved by", "Signature", "Date"]
    lines = Markup().join(Markup("<span>{}</span>").format(label) for label in blanks)
    return Markup('<style>{}</style><div class="open-areas">{}</div><div class="sign-off">{}</div>').format(
        Markup(template_text("first_sheet.css")), _open_areas(plan), lines
    )


def _open_areas(plan: Plan) -> Markup:
    if plan.open_areas is None:
        return Markup()
    unit = QuotaUnit.of(plan)
    rows = pd.DataFrame(
        {
            "Open area": plan.open_areas.name.astype(str),
            "Quota": [unbroken(unit.amount(quota)) for quota in plan.open_areas.quota],
            "km²": plan.open_areas.area_km2.map(rounded),
        }
    )
    if plan.proposed_areas is not None:
        corners = plan.boundary
        written = (corners.lat.map(latitude) + " " + corners.lon.map(longitude)).map(unbroken)
        by_area = written.groupby(corners.area).agg("; ".join)
        rows["Corners in WGS 84, joined in this order by straight lines"] = rows["Open area"].map(by_area)
    elif len(rows) > _MOST_STRATA_LISTED:
        return note(f"Quotas by stratum. {'; '.join(rows['Open area'] + ': ' + rows['Quota'])}.")
    return table(rows, figures=["Quota", "km²"])
