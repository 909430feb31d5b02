"""The page of a monitor: the catch, the closing date, the verdict on the quota, and the ground."""

import math

import pandas as pd

from vmsdepl.core.disclosure import USUAL_MIN_VESSELS
from vmsdepl.core.formatting import MISSING, day_in_words, rounded
from vmsdepl.monitoring.fishing import UNPLACED
from vmsdepl.monitoring.plan_map import OUTSIDE
from vmsdepl.monitoring.publication import Shown
from vmsdepl.monitoring.result import Monitoring
from vmsdepl.monitoring.stock_update import FROM_PLAN, planned_stock
from vmsdepl.monitoring.verdict import ALARM_CHANCE
from vmsdepl.monitoring.wording import Wording, chance_in_words
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.result import Plan
from vmsdepl.report.blocks import Block, beside, facts, note, section, table
from vmsdepl.report.cautions import publishable
from vmsdepl.report.confidentiality import (
    ANALYST_VIEW,
    analyst_banner,
    rough,
    sharing_statement,
    too_few,
    withheld_answer,
)
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.pages.monitor_figures import cumulative_plot, fishing_map, quota_plot
from vmsdepl.report.plan.decision import title_of
from vmsdepl.report.plan.units import QuotaUnit
from vmsdepl.report.wording import PRINTED_AS_ZERO, dotted, sentences


def monitor_page(result: Monitoring, context: ReportContext) -> str:
    """One offline HTML page."""
    plan, min_vessels, shown = _to_show(result, context)
    title = context.options.title or title_of(plan, "The opening so far")
    if plan.disclosure.asking(min_vessels).withheld:
        return render_page(title, withheld_answer("The plan", min_vessels), checks=result.checks)
    words = Wording(plan)
    # A figure in a caution may be of a few vessels' latest days, so none is given.
    cautions = publishable(result.warnings, min_vessels, ())
    if shown is None:
        answer = (
            f"The quota is {words.amount(plan.quota)}. The fishing so far is withheld, because it rests on "
            f"{too_few(min_vessels)}. The analyst's view shows it."
        )
        return render_page(title, answer, cautions=cautions, checks=result.checks)
    progress, verdict = shown.progress, shown.verdict
    closing = words.closing(progress)
    if result.quota_left <= 0 and progress.caught < plan.quota:
        closing = "The reports, not all of which can be shown, have filled the quota."
    issued = f"Plan of {day_in_words(plan.issued)}" if plan.issued else ""
    through = f"Data through {day_in_words(progress.through)}" if progress.through else ""
    return render_page(
        title,
        sentences(words.catch(progress), closing, words.verdict(verdict, shown.stock_from)),
        section("Catch so far", *_catch(result, plan, shown, min_vessels)),
        section("When the quota is reached", *_closing(words, shown)),
        section("Does the quota still meet the target?", *_target(words, shown)),
        section("Where the fleet has fished", *_ground(result, shown, context, min_vessels)),
        note(_sharing(min_vessels)),
        subtitle=dotted(through, issued),
        meaning=_meaning(result, plan, shown),
        key_figures=_key_figures(words, shown),
        cautions=cautions,
        checks=result.checks,
        banner=analyst_banner(min_vessels),
    )


def monitor_map(result: Monitoring, context: ReportContext) -> LayerMap | None:
    """The map on that page. A loaded result holds no records to draw another from."""
    if result.plan is None:
        return None
    plan, min_vessels, shown = _to_show(result, context)
    if shown is None or plan.disclosure.asking(min_vessels).withheld:
        return None
    return fishing_map(result, shown, context, min_vessels)


def _to_show(result: Monitoring, context: ReportContext) -> tuple[Plan, int, Shown | None]:
    """The plan, the threshold in force, and what may be shown of the season, which is None if nothing may.

    A stricter threshold than the usual carries over from the plan, unless the user chose another.
    """
    plan, min_vessels = result.plan, context.options.min_vessels
    assert plan is not None and result.season is not None
    if min_vessels == USUAL_MIN_VESSELS:
        min_vessels = max(min_vessels, plan.disclosure.min_vessels or 0)
    return plan, min_vessels, Shown.of(result, plan, result.season, min_vessels)


def _meaning(result: Monitoring, plan: Plan, shown: Shown) -> str:
    parts = []
    if shown.lags:
        parts.append(
            "The latest days rest on too few vessels to be shown, so more has been caught than this."
        )
    elif shown.holds_reports:
        parts.append(
            "The latest reports are of too few vessels to be shown, and count here as not yet reported."
        )
    if shown.is_rounded:
        parts.append("A few vessels have yet to report, so the catch is rounded and theirs is not shown.")
    if plan.in_weight and plan.weight_basis:
        parts.append(f"Catches and stocks are in {plan.weight_basis} weight.")
    if result.unit_assumed:
        parts.append("The unit of the fleet's catches is assumed; see the cautions.")
    return sentences(*parts)


def _key_figures(words: Wording, shown: Shown) -> dict[str, str]:
    progress, left = shown.progress, words.plan.quota - shown.progress.caught
    closing = progress.closing_date.estimate
    has_closed = closing and progress.through and closing <= progress.through
    closing_label = "Quota reached" if has_closed else "Closing date expected"
    allowable = (
        "Allowable catch now: the quota is too high"
        if shown.verdict.quota_too_high
        else "Allowable catch now"
    )
    return {
        "Reported so far": words.amount(progress.caught),
        "Quota left" if left >= 0 else "Over the quota": words.amount(abs(left)),
        closing_label: day_in_words(closing) if closing else MISSING,
        allowable: words.amount(shown.verdict.allowable_catch.estimate),
    }


def _catch(result: Monitoring, plan: Plan, shown: Shown, min_vessels: int) -> list[Block]:
    words, progress = Wording(plan), shown.progress
    figures = {"Quota": words.amount(plan.quota), "Reported": words.amount(progress.caught)}
    if progress.unreported.estimate > 0:
        figures["Towed but not yet reported, as estimated"] = words.amount(progress.unreported)
        left = plan.quota - progress.in_all.estimate
        figures["Left once that is counted"] = words.amount(left) if left > 0 else "none"
    if result.areas["caught"].isna().all() or progress.through is None:
        return [facts(figures)]
    if shown.areas is None or shown.areas_through is None or not shown.areas.any(axis=None):
        return [
            facts(figures),
            note(f"The catch by area is withheld: some of it rests on {too_few(min_vessels)}."),
        ]
    return [facts(figures), _area_table(result, plan, shown), note(_on_areas(plan, shown))]


def _area_table(result: Monitoring, plan: Plan, shown: Shown) -> Block:
    assert shown.areas is not None
    sums, unit = shown.areas, QuotaUnit.of(plan)
    size, multiple = unit.multiple_for(plan.quota)
    names = result.areas["name"].to_dict() | {OUTSIDE: "Outside the areas", UNPLACED: "Place not known"}
    quota = result.areas["quota"].reindex(sums.index)
    amounts = {
        "Quota": quota,
        "Reported": sums["catch"],
        "Quota left": quota - sums["catch"],
    }
    if sums["estimated"].any():
        amounts["Unreported"] = sums["estimated"]
    scaled = {label: values * unit.factor / size for label, values in amounts.items()}
    # The stock that is left rests on all the records, and so would give away any that the page holds back.
    is_up_to_date = shown.areas_through == result.data_through and shown.stock_from == result.stock_from
    if is_up_to_date and not shown.is_rounded:
        left = result.areas["stock_left"].reindex(sums.index) * unit.factor / size
        scaled["Stock left"] = pd.Series(rough(left), sums.index)
    rows = pd.DataFrame({label: values.map(rounded) for label, values in scaled.items()})
    rows.insert(0, "Area", sums.index.map(names))
    listed = rows[(sums.index != UNPLACED) | (sums["catch"] > 0)]
    return table(listed, figures=scaled, caption=f"By area, in {multiple}")


def _on_areas(plan: Plan, shown: Shown) -> str:
    if plan.settings.quota_by == BY_STRATUM:
        parts = ["Each stratum's own quota governs."]
    else:
        parts = ["The quota for the whole stock governs. An area's quota is only the part expected from it."]
    if shown.step:
        parts.append(f"Catches by area are rounded to the nearest {Wording(plan).amount(shown.step)}.")
    if shown.areas_through and shown.areas_through != shown.progress.through:
        parts.append(
            f"They run only to {day_in_words(shown.areas_through)}, since some part has had too few vessels."
        )
    return sentences(*parts)


def _closing(words: Wording, shown: Shown) -> list[Block]:
    progress = shown.progress
    if progress.through is None:
        return ["There is no closing date until the fleet has begun to fish."]
    method = (
        "The forecast assumes that the fleet goes on fishing as hard as in the last two weeks, and that catch rates "
        "fall as the ground is fished down. It cannot foresee a rush before a closure, or a long spell of bad weather."
    )
    is_over = progress.caught >= words.plan.quota
    return [
        cumulative_plot(words.plan, progress),
        beside(words.closing(progress), None if is_over else note(method)),
    ]


def _target(words: Wording, shown: Shown) -> list[Block]:
    plan, verdict = words.plan, shown.verdict
    stock = "Stock when the plan was made" if plan.caught > 0 else "Stock at the opening"
    figures = {
        "Share of the stock taken so far": f"{verdict.exploitation:.1%}",
        "Share that the whole quota takes": f"{verdict.quota_exploitation:.1%}",
        "Chance of passing the target by the close": chance_in_words(verdict.chance_over_target),
        "Chance that it is passed already": chance_in_words(verdict.chance_target_passed),
        stock: words.amount(verdict.stock),
    }
    source = "These are still the plan's own figures: the season has not yet added to them."
    if shown.stock_from != FROM_PLAN:
        figures["The same, as planned"] = words.amount(planned_stock(plan))
        source = "The plan's stock was the starting point, and the fleet's catch rates have updated it."
    rule = (
        "A quota equal to the allowable catch has an even chance of passing the target. A quota is called too high "
        f"once that chance reaches {ALARM_CHANCE:.0%}."
    )
    sentence = words.verdict(verdict, shown.stock_from)
    return [sentence, facts(figures), quota_plot(plan, shown), beside(source, note(rule))]


def _ground(result: Monitoring, shown: Shown, context: ReportContext, min_vessels: int) -> list[Block]:
    return [
        _towing_outside(result, shown),
        fishing_map(result, shown, context, min_vessels) or "The plan has no map.",
    ]


def _towing_outside(result: Monitoring, shown: Shown) -> str:
    if shown.areas is None or not shown.areas_through or math.isnan(result.outside_share):
        return ""
    share = shown.areas["hours"][OUTSIDE]
    if math.isnan(share):
        return ""
    part = f"About {share:.0%}" if share >= PRINTED_AS_ZERO else "Little or none"
    return f"{part} of the towing to {day_in_words(shown.areas_through)} fell outside the open areas."


def _sharing(min_vessels: int) -> str:
    if min_vessels == ANALYST_VIEW:
        return sharing_statement(min_vessels)
    return f"{sharing_statement(min_vessels)} The same rule holds for what this page adds to an earlier one."
