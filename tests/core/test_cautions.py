"""Cautions are records, read in the caller's terms, and published by what they rest on."""

import ast
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import vmsdepl
from vmsdepl.core.catalogue import known_cautions
from vmsdepl.core.cautions import Basis, Caution, cautions_from_json, cautions_to_json
from vmsdepl.core.terms import as_keywords, at_command_line
from vmsdepl.report.cautions import publishable

NAMING = Caution(
    "dead-speeds", Basis.FLEET, "Gloria reports no speed.", plain="A feed is faulty.", vessels=["Gloria"]
)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Give --start and --end.", "Give start and end."),
        ("Set it (--tows-time-zone UTC+5:30).", 'Set it (tows_time_zone="UTC+5:30").'),
        ("Set it (--pings-coordinates dd.mm), or not", 'Set it (pings_coordinates="dd.mm"), or not'),
        ("--min-tows 12 --min-span-share 0.5 would do", "min_tows=12 min_span_share=0.5 would do"),
        ("Run: vmsdepl assess --example DIR", "Run: vmsdepl assess --example DIR"),
        ("'--x' in a--b.csv is not a number", "'--x' in a--b.csv is not a number"),
    ],
)
def test_flags_read_as_keywords(flags, keywords):
    assert as_keywords(flags) == keywords


def test_an_error_names_the_remedy_in_the_callers_terms(cli, tmp_path):
    (series := tmp_path / "series.csv").write_text("catch\n9\n5\n3\n")
    with pytest.raises(vmsdepl.InputError, match='Add method="censored"'):
        vmsdepl.deplete(series, limit=9)
    assert "Add --method censored" in cli("deplete", series, "--limit", 9).err


def test_a_caution_survives_json_and_other_processes():
    caution = NAMING.changed(remedy="Give --tow-speed.")
    with at_command_line():
        stored = json.loads(json.dumps(cautions_to_json([caution])))
    assert stored["warnings"] == ["Gloria reports no speed. Give --tow-speed."]
    for back in (cautions_from_json(stored)[0], pickle.loads(pickle.dumps(caution))):
        assert back == "Gloria reports no speed. Give tow_speed." and vars(back) == vars(caution)


def test_figures_are_masked_unless_their_basis_is_allowed():
    texts = [Caution("a", Basis.FLEET, "11 hours."), Caution("b", Basis.TOWS, "80% fast."), "33 things."]
    assert publishable(texts, 3, [Basis.FLEET])[:3] == ["11 hours.", "[…]% fast.", "[…] things."]
    assert publishable(texts, 1, []) == texts


def test_one_observed_vessels_speeds_stay_off_the_page():
    opening = vmsdepl.simulate_opening(trips=40, observed_trips=1, days=20, seed=2)
    study = vmsdepl.analyse(
        opening.pings,
        opening.tows,
        gear_width="30ft",
        activity="rule",
        max_fishing_speed="4.5kn",
        method="cells",
    )
    assert "towing-over-speed-limit" in [one.code for one in study.cautions]
    assert re.findall(r"<li>([^<]*)% of the speeds in logged tows", study.page()) == ["[…]"]


def test_a_runs_cautions_reach_later_steps_in_full_and_no_page_names_a_vessel(small_study, tmp_path):
    slight = Caution("slight", Basis.TOWS, "Catch rates fell by 12%.", "Give --end.", "The fall is small.")
    study = replace(small_study, warnings=(NAMING, slight, "Vessel Hilda is odd."))
    survey = pd.DataFrame({"stratum": "A", "density_per_km2": [90, 110]})
    stock = vmsdepl.expand(survey, pd.DataFrame({"stratum": ["A"], "area_km2": [10]}), efficiency=study)
    plan = vmsdepl.plan_opening(study, target_exploitation=0.2, cell_size="3nm", max_areas=1)
    for later in (stock, plan):
        later.save(tmp_path / "out")
        stored = vmsdepl.load(tmp_path / "out")
        assert {f"Efficiency study: {text}" for text in study.warnings} <= set(stored.warnings)
        page = stored.page()
        assert all(
            text in page for text in ("A feed is faulty.", "fell by 12%. Give --end.", "The fall is small.")
        )
        assert "Gloria" not in page and "Hilda" not in page
    assert '"name":"Remaining density"' in page and '"name":"Effort"' in page


@pytest.fixture(scope="module")
def caution_calls():
    """Every call of ``Caution`` in the package, as a node of its syntax tree."""
    sources = (file.read_text("utf-8") for file in Path(vmsdepl.__file__).parent.rglob("*.py"))
    nodes = (node for source in sources if "Caution(" in source for node in ast.walk(ast.parse(source)))
    return [node for node in nodes if getattr(getattr(node, "func", 0), "id", "") == "Caution"]


def test_every_code_is_in_the_catalogue(caution_calls):
    codes = {
        call.args[0].value for call in caution_calls if call.args and isinstance(call.args[0], ast.Constant)
    }
    assert codes - set(known_cautions()) == set()


def test_plain_words_hold_no_figure_or_flag(caution_calls):
    """They are published in place of a masked caution. The share of the stock withheld is public, and rounded."""
    calls = [call for call in caution_calls if "ground-withheld" not in ast.unparse(call)]
    plain = [ast.unparse(word.value) for call in calls for word in call.keywords if word.arg == "plain"]
    plain += [entry.plain for entry in known_cautions().values()]
    assert len(plain) > 300
    assert [text for text in plain if re.search(r"\d|--|\{", text)] == []
