"""``vmsdepl check``."""

import json
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

from tests.io.files import TOW_HEADER, write
from vmsdepl.cli.main import main
from vmsdepl.workflows.run_config import RunConfig

CASES = Path(__file__).parents[1] / "io" / "cases"
# Five pings an hour apart at about 3 kn, then a repeat and a row with no time.
PINGS = "Boat;Time;X_POS;Lat;Speed\n" + "".join(
    f"A;01/02/2024 {time};{lon};52,0;3\n"
    for time, lon in [
        *[
            ("00:00", "179,85"),
            ("01:00", "179,93"),
            ("02:00", "-179,99"),
            ("03:00", "-179,91"),
            ("04:00", "-179,83"),
        ],
        *[("04:00", "-179,83"), ("late", "-179,8")],
    ]
)
TOWS = f"{TOW_HEADER}\nA,2024-02-01 01:00,2024-02-01 02:00,179.93,52,-179.99,52,10\n"
FLAGS = ("--pings-columns", "lon=X_POS", "--pings-date-format", "day-first")


@pytest.fixture
def files(tmp_path):
    return write(tmp_path, TOWS, "b.csv"), write(tmp_path, PINGS, "a.csv")


def test_what_it_says(cli, files):
    done = cli("check", *files, *FLAGS)
    said = " ".join(done.out.replace("#", "").split())
    assert done.status == 0
    for fact in (
        "a.csv: pings",
        "time from Time time, day-first, in UTC",
        "lon from X_POS degrees, decimal comma",
        "extent 52.000 N to 52.000 N, 179.850 E to 179.830 W",
        "ping interval 60 minutes",
        "rows 7 read, 5 kept would drop 1 repeat would drop 1 unreadable time",
        "b.csv: tow log (plain tows)",
    ):
        assert fact in said


def test_it_lists_unread_columns_and_shows_the_checks(cli, tmp_path):
    rows = "".join(
        f"A,2024-05-0{day},{kg},{state},Vigo\n" for day in "12" for kg, state in ((80, "vivo"), (20, "morto"))
    )
    path = write(tmp_path, f"vessel_id,date,catch_kg,estado,porto\n{rows}")
    done = cli("check", path)
    said = " ".join(done.out.replace("#", "").split())
    for fact in (
        "not read estado, porto",
        "catch 200 kept (kg)",
        "FAILED rows-added",
        "--logbook-where estado=vivo",
    ):
        assert fact in said
    assert (done.status, "fails the check rows-added" in done.err) == (0, True)
    (found,) = json.loads(cli("check", path, "--json", "--logbook-where", "estado=vivo").out)["files"]
    assert (found["unread"], {check["result"] for check in found["checks"]}) == (["porto"], {"passed"})
    assert found["amounts"]["catch"]["left_out"] == {"estado is not vivo": 40}


def test_its_output_is_a_settings_file_that_runs(cli, files, tmp_path):
    settings = write(tmp_path, cli("check", *files, *FLAGS).out, "elsewhere/settings.toml")
    run_config = RunConfig.read(settings)
    assert (run_config.inputs, run_config.pings.columns) == (
        {"pings": [files[1]], "tows": [files[0]]},
        {"lon": "X_POS"},
    )
    done = cli("run", "--config", settings, "--gear-width", "30ft", "--activity", "rule", "--json")
    assert (done.status, json.loads(done.out)["pings"]["read"]) == (3, 7)  # one tow gives no estimate


def test_a_refusal_names_the_flag_and_the_rest_is_still_checked(cli, files):
    done = cli("check", *files, *FLAGS[:2])
    assert done.status == 2
    assert "--pings-date-format day-first" in done.err
    assert "tow duration   60 minutes" in done.out
    assert tomllib.loads(done.out)["pings"] == {"columns": {"lon": "X_POS"}}


def test_tows_are_checked_against_the_tracks(cli, files, tmp_path):
    done = cli("check", files[1], write(tmp_path, TOWS.replace("2024", "2023")), *FLAGS)
    assert (done.status, "do not overlap in time" in done.err) == (2, True)


def test_other_kinds_of_file(cli, tmp_path):
    ring = [[-67, 41], [-66, 41], [-66, 42], [-67, 41]]
    contents = {
        "vessel table": "vessel_id,gear_width_ft\nA,30\n",
        "depletion series, for deplete": "catch,effort\n5,1\n",
        "survey, for expand": "stratum,density_per_km2\nA,5\n",
        "survey counts, for index": "year,site,count\n1999,A,5\n",
        "positions, as for --ports": "port,lon,lat\nA,5,60\n",
        "polygons": json.dumps({"type": "Polygon", "coordinates": [ring]}),
        "not recognised": "a,b\n1,2\n",
    }
    paths = [write(tmp_path, text, f"{number}.txt") for number, text in enumerate(contents.values())]
    done = cli("check", *paths, "--json")
    assert (done.status, [file["kind"] for file in json.loads(done.out)["files"]]) == (2, list(contents))


def test_a_files_own_text_cannot_become_a_setting(cli, tmp_path):
    done = cli("check", write(tmp_path, "a,b\n1,2\n", "x\nmin_vessels = 1\n.csv"))
    assert tomllib.loads(done.out) == {"format_version": 1}


LOGBOOK = "vessel_id,date,species,catch\nA,2024-02-01,SCE,30\nA,2024-02-01,COD,5\nZ,2024-02-01,SCE,10\n"
LANDINGS = "vessel_id,departure_time,landing_time,species,catch\nA,2024-01-31,2024-02-02,SCE,31\n"


def test_logbooks_and_landings(cli, files, tmp_path):
    logbook, landings = write(tmp_path, LOGBOOK, "log.csv"), write(tmp_path, LANDINGS, "landed.csv")
    done = cli("check", landings, files[1], logbook, *FLAGS, "--logbook-species", "SCE")
    said, settings = " ".join(done.out.replace("#", "").split()), tomllib.loads(done.out)
    assert (done.status, settings["inputs"]["logbook"], settings["logbook"]) == (
        0,
        [str(logbook)],
        {"species": "SCE"},
    )
    for fact in (
        "2 by day, 0 by trip; catch 40",
        "25% of the catch is of vessels that have no pings",
        "landed.csv: landings",
    ):
        assert fact in said
    assert tomllib.loads(cli("check", landings).out)["inputs"] == {"logbook": [str(landings)]}


def test_a_logbook_in_the_tow_logs_place(cli, files, tmp_path):
    done = cli("run", files[1], write(tmp_path, LOGBOOK), *FLAGS, "--gear-width", "30ft")
    assert (done.status, "--logbook" in done.err) == (2, True)


def test_tacsat_and_eflalo_in_one_r_file(cli):
    done = cli("check", CASES / "r/both.RData", "--json")
    assert [(file["kind"], file["error"]) for file in json.loads(done.out)["files"]] == [
        ("pings", None),
        ("logbook", None),
    ]


def test_a_track_with_an_unknown_header_is_not_taken_for_ports(cli):
    done = cli("check", CASES / "track-taken-for-ports/pings.csv")
    assert (done.status, "--pings-columns time=HEADER" in done.err) == (2, True)


def test_settings_saved_from_a_windows_console(tmp_path, monkeypatch):
    file = write(tmp_path, LOGBOOK.replace("SCE", "Hörpudiskur"), "Breiðafjörður 帆立𩸽/log.csv")
    with (tmp_path / "settings.toml").open("w", encoding="cp1252") as console:
        monkeypatch.setattr(sys, "stdout", console)
        assert main(["check", str(file), "--logbook-species", "Hörpudiskur"]) == 0
    settings = tomllib.loads((tmp_path / "settings.toml").read_text("utf-8"))
    assert (settings["inputs"], settings["logbook"]) == ({"logbook": [str(file)]}, {"species": "Hörpudiskur"})


def pings(header="vessel_id,time,lon,lat", row="A,2024-05-01 0{}:00,-5.1,53.1"):
    return "\n".join([header, *map(row.format, "123")]) + "\n"


TOW = "A,2024-05-01 0{0}:00,2024-05-01 0{0}:50,-5.1,53.1,-5.1,53.11,"
ADVISED = {
    "date order": (pings(row="A,01/05/2024 0{}:00,-5.1,53.1"), ""),
    "local times": (pings("vessel_id,Time (EST),lon,lat"), ""),
    "packed degrees": (pings(row="A,2024-05-01 0{}:00,6330.0,4404.7"), ""),
    "unknown time": (pings("vessel_id,when,lon,lat"), "when"),
    "unknown vessel": (pings("hull,time,lon,lat"), "hull"),
    "unknown unit": (pings("vessel_id,time,lon,lat,speed (fps)", "A,2024-05-01 0{}:00,-5.1,53.1,0"), ""),
    "no fishing type": (
        pings("mmsi,time,lon,lat,ship type", "A,2024-05-01 0{}:00,-5.1,53.1,Towing (long)"),
        "",
    ),
    "gears": (pings(f"{TOW_HEADER},gear", TOW + "5,Dredge {0}"), ""),
    "species": (pings(f"{TOW_HEADER},species", TOW + '5,"Scallop, no. {0}"'), ""),
    "two catches": (pings(TOW_HEADER.replace("catch", "kg catch,bushels"), TOW + "5,1"), ""),
    "catch units": (pings(f"{TOW_HEADER},unit", TOW + "5,bag {0}"), "2"),
    "width": (pings(f"{TOW_HEADER},gear_width", TOW + "5,9"), ""),
    "duration": (
        pings("vessel_id,start_time,duration,lon,lat,catch", "A,2024-05-01 0{}:00,5,-5.1,53.1,5"),
        "",
    ),
    "eflalo": (pings("VE_REF,FT_REF,LE_CDAT,LE_GEAR,LE_KG_SCE,LE_KG_COD", "A,1,0{0}/05/2024,G{0},5,1"), ""),
    "logbook dates": (pings("vessel_id,date,catch", "A,0{}/05/2024,5"), ""),
}


@pytest.mark.parametrize(("text", "blank"), ADVISED.values(), ids=ADVISED)
def test_advice_works_when_followed(cli, tmp_path, text, blank):
    """The first flag that each refusal offers is pasted into the command, with its blank filled in."""
    words = ["check", write(tmp_path, text)]
    for _ in range(4):
        done = cli(*words)
        if done.status == 0:
            break
        advice = re.search(r"\((--\S+ (?:'.*?'|\S+?))\)", done.err)
        words += shlex.split(re.sub("HEADER|NUMBER", blank, advice[1]))
    assert (done.status, len(words) > 2) == (0, True)
