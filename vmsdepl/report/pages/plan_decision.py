"""What a plan's page needs in order to be signed: whose it is, what it decides, and where."""

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import rounded
from vmsdepl.geo.minutes import latitude, longitude
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.result import Plan
from vmsdepl.report.assets import template_text
from vmsdepl.report.page import note, table
from vmsdepl.report.pages.plan_units import catch, chance

_MOST_STRATA_LISTED = 8  # more would not fit on the first sheet as rows of a table
_NO_BREAK = "\u00a0"


def title_of(plan: Plan) -> str:
    """With the species and the season, as far as they are known."""
    opening = plan.settings.opening_date
    season = plan.settings.season or (str(opening.year) if opening else None)
    subject = ", ".join(filter(None, (plan.species, season)))
    return f"Opening plan: {subject}" if subject else "Opening plan"


def byline(plan: Plan) -> str:
    """Who prepared the plan, and its date of issue."""
    author = f"Prepared by {plan.settings.author}" if plan.settings.author else ""
    issued = f"Issued {plan.issued.day} {plan.issued:%b %Y}" if plan.issued else ""
    return " · ".join(filter(None, (author, issued)))


def what_governs(plan: Plan) -> str:
    """One sentence on which of the page's figures is the rule."""
    if not plan.quota > 0:
        return ""
    quota, risk = catch(plan, plan.quota), chance(plan.chance_over_target)
    if plan.settings.quota_by == BY_STRATUM:
        return f"Each stratum's own quota governs: they add up to {quota}, and none may be moved to another stratum."
    if plan.proposed_areas is None:
        return ""
    return (
        f"The quota of {quota} for the whole stock governs, and the chance that it exceeds the target is {risk}; "
        "the areas only say where it is taken."
    )


def first_sheet(plan: Plan) -> Markup:
    """What joins the answer, the map and the checks on the first printed sheet: the areas, and lines to sign."""
    given = {"Species": plan.species, "Season": plan.settings.season, "Prepared by": plan.settings.author}
    if plan.settings.opening_date:
        del given["Season"]
    blanks = [*(label for label, value in given.items() if not value), "Approved by", "Signature", "Date"]
    lines = Markup().join(Markup("<span>{}</span>").format(label) for label in blanks)
    return Markup('<style>{}</style><div class="open-areas">{}</div><div class="sign-off">{}</div>').format(
        Markup(template_text("first_sheet.css")), _open_areas(plan), lines
    )


def _open_areas(plan: Plan) -> Markup:
    if plan.open_areas is None:
        return Markup()
    rows = pd.DataFrame(
        {
            "Open area": plan.open_areas.name.astype(str),
            "Quota": [catch(plan, quota).replace(" ", _NO_BREAK) for quota in plan.open_areas.quota],
            "km²": plan.open_areas.area_km2.map(rounded),
        }
    )
    if plan.proposed_areas is not None:
        corners = plan.boundary
        written = corners.lat.map(latitude) + _NO_BREAK + corners.lon.map(longitude)
        by_area = written.groupby(corners.area).agg("; ".join)
        rows["Corners in WGS 84, joined in this order by straight lines"] = rows["Open area"].map(by_area)
    elif len(rows) > _MOST_STRATA_LISTED:
        return note(f"Quotas by stratum. {'; '.join(rows['Open area'] + ': ' + rows['Quota'])}.")
    return table(rows, figures=["Quota", "km²"])
