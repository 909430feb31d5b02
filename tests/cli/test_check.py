"""``vmsdepl check``."""

import json
import tomllib

import pytest

from tests.io.files import TOW_HEADER, write
from vmsdepl.workflows.run_config import RunConfig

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
