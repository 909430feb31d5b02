"""Help, typos and the mistakes that can be caught before any work."""

import inspect
import json
from pathlib import Path

import pytest

import vmsdepl
from vmsdepl.cli.main import COMMANDS, build_parser

RELEASED = Path(__file__).parents[1] / "released"
TRACKS, DATA = RELEASED / "format-1/data", RELEASED / "commands-1/data"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_short_and_opens_on_an_example_that_parses(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli(command, "--help").out.splitlines()
    assert len(lines) <= 60 and lines[0] == "Example:"
    assert build_parser(command).parse_args(lines[1].partition(">")[0].split()[1:]).command == command
    if command not in ("check", "simulate"):
        everything = cli(command, "--help-all").out
        assert all(
            flag in everything for flag in ("--title", "--min-vessels", "--outline", "--depth", "--basemap")
        )


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("run a b --gear-widht 3m", "--gear-width"),
        ("expand a --eficiency=1", "--efficiency"),
        ("depleet a", "deplete"),
    ],
)
def test_a_typo_gets_the_nearest_word(words, meant, cli):
    done = cli(*words.split())
    assert done.status == 2 and f"Did you mean {meant}?" in done.err


def test_a_share_may_be_a_percentage_and_nothing_else_may(cli):
    words = [
        "plan",
        DATA / "survey.csv",
        "--strata",
        DATA / "strata.geojson",
        "--efficiency",
        "30%",
        "--json",
    ]
    plan = json.loads(cli(*words, "--target-exploitation", "25%", "--assumed-efficiencies", "7%").out)
    assert plan["settings"]["target_exploitation"] == 0.25 and plan["settings"]["assumed_efficiencies"] == [
        0.07
    ]
    assert cli("deplete", DATA / "series.csv", "--total-catch", "25%").status == 2


@pytest.mark.parametrize(
    "words",
    [
        ["run", TRACKS / "tows.csv", TRACKS / "vms.csv.gz", "--gear-width", "30ft"],
        ["expand", DATA / "areas.csv", "--strata", DATA / "trawl.csv", "--efficiency", 0.5],
        ["expand", DATA / "strata.geojson", "--strata", DATA / "survey.csv", "--efficiency", 0.5],
    ],
)
def test_swapped_files_are_noticed(words, cli):
    assert "seem to be swapped" in cli(*words).err


def test_an_unwritable_folder_is_refused_before_any_input_is_read(cli, tmp_path):
    (tmp_path / "file").touch()
    done = cli("deplete", "no-such.csv", "--out", tmp_path / "file/results")
    assert done.status == 2 and "Give another --out" in done.err


def test_the_answer_comes_first_and_an_idle_page_flag_is_named(cli, tmp_path):
    (series := tmp_path / "series.csv").write_text("catch\n80\n40\n20\n")
    done = cli("deplete", series, "--out", tmp_path / "out", "--title", "Bar 7", "--min-vessels", 5)
    assert done.out.startswith("Abundance before fishing was 160 ")
    assert "--min-vessels changed nothing" in done.err and "Bar 7" in vmsdepl.load(tmp_path / "out").page()


def test_public_functions_document_their_parameters():
    functions = [getattr(vmsdepl, name) for name in vmsdepl.__all__ if name.islower()]
    for function in functions:
        parameters, returns, _ = inspect.getdoc(function).partition("Returns\n-------")
        assert returns and all(name in parameters for name in inspect.signature(function).parameters), (
            function
        )
