"""Feed the readers damaged input. Each case must be read, or refused with a one-line InputError.

python benchmarks/fuzz.py [--cases 20000] [--seed 1]
"""

import argparse
import gzip
import io
import random
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Area, Length, Speed, Weight
from vmsdepl.io.formats.naf import parse_message
from vmsdepl.io.options import PingReadOptions, ReadOptions, TowReadOptions, zone_named
from vmsdepl.io.parsing.coordinates import parse_coordinate
from vmsdepl.io.parsing.dates import parse_clock, parse_date
from vmsdepl.io.parsing.numbers import parse_number, parse_quantity
from vmsdepl.io.parsing.table import Field, read_table
from vmsdepl.io.readers.pings import load_pings
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.io.readers.vessels import GEAR_WIDTH

PIECES = [
    *"0123456789,,..;;::--++//\t\n\r \"'°′″NSEWTZe%()#|\x00\xa0²٣１−Æ",
    *(
        "NA",
        "nan",
        "inf",
        "1e999",
        "1e-999",
        "9" * 30,
        "24:00",
        "0000",
        "//",
        "//SR//",
        "//ER",
        "Total",
        " PM",
        "45413.5",
    ),
]
NAF = "//SR//TM/POS//RC/AB12//DA/20240501//TI/0630//LA/N4533//LG/-003.450//SP/35//CO/270//ER//"
VALUES = {
    "NAF": ([parse_message], [NAF]),
    "coordinates": (
        [
            lambda text, form=form: parse_coordinate(text, ".", "lon", form)
            for form in ("degrees", "ddmm", "ddmmss", "dd.mm")
        ],
        ["63°30'15.5\"W", "W044 11", "12730.5W", "-67 07,4"],
    ),
    "dates": (
        [parse_date, parse_clock, zone_named, lambda text: ReadOptions(date_format=text)],
        [
            "2019 MAY 04",
            "31/01/24",
            "20240501",
            "00: 6:00",
            "6:30:00.5 PM -05:00",
            "06.30.00,0",
            "UTC-3:30",
            "%d/%m/%Y",
        ],
    ),
    "units": (
        [Length, Area, Speed, Weight, parse_number, lambda text: parse_quantity(text, ",", GEAR_WIDTH)],
        ["30ft", "1.9 nm", "2.5m/s", "6e6lb", "11km²", "1,234.5", "(12)", "1:30"],
    ),
}
PINGS = [
    "vessel_id,time,lon,lat,speed\nA,2024-05-01T06:30:00Z,-67.1,41.2,4.5\n007,2024-05-01T07:30:00Z,292.8,41.3,\n",
    "VE_REF;SI_DATE;SI_TIME;SI_LONG;SI_LATI\nA;14/05/2024;0630;3,5;51,4\nA;15/05/2024;1745;3,6;51,5\n",
    'id,time,lon,lat\nA,"5/14/24 6:30 PM",6330.0W,4404.7N\nA,45413.5,67 07.4 W,41 14 N\n',
    f"{NAF}\n{NAF}\n",
    "vessel,date,time,AM/PM,tz,lon_deg,lon_min,E/W,lat_deg,lat_min,speed,speed_unit\n"
    "A,2024-05-01,6:30,PM,UTC,67,7.4,W,41,14,4.5,kn\nA,2024-05-01,7:30,PM,UTC,67,8,W,41,15,8,km/h\n",
]
TOWS = [
    "vessel,haul_date,start_time,end_time,hours,lon,lat,catch,dredge_width_ft,dredges\n"
    "A,2024-05-01,1030,1120,0.8,-67,41,5,15,2\nA,2024-05-01,1130,1220,0.8,-67,41,6,13,2\n",
    "vessel,date,start_time,end_time,lon,lat,catch,dredge,species,valid\n"
    "A,2024-05-01,23:30,00:20,-67,41,5,P,S,1\nA,2024-05-01,23:30,00:20,-67,41,6,S,S,1\n",
    "vessel,time,duration,lon,lat,end_lon,end_lat,catch,gear_width,unit\n"
    "A,2024-05-01 06:30,50,-67,41,-67,41.01,5,30ft,bu\nB,2024-05-01 07:30,1:10,-67,41,,,0,9m,bu\n",
]
TABLES = ['year,site,count,ok\n,,(n),\n1999,s1,"1,200",yes\n2000,NA,4.5,no\nTotal,,1204.5,\n']
FIELDS = [
    Field("year", "integer"),
    Field("site", "text"),
    Field("count"),
    Field("ok", "flag", required=False),
]
SETTINGS = [
    *[{}] * 6,
    {"time_zone": "Europe/Oslo"},
    {"date_format": "%m/%d/%y %I:%M %p"},
    {"date_format": "%Y-%m-%dT%H:%M:%S%z"},
    {"date_format": "day-first", "decimal": "comma"},
    {"coordinates": "ddmm", "hemisphere": "west"},
    {"coordinates": "dd.mm"},
    {"crs": "EPSG:32619"},
    {"encoding": "cp932"},
]
FILES = {
    "ping files": (lambda path, given: load_pings(path, PingReadOptions(**given)), PINGS),
    "tow logs": (lambda path, given: load_tows(path, TowReadOptions(**given)), TOWS),
    "other tables": (lambda path, given: read_table(path, FIELDS, ReadOptions(**given)), TABLES),
}


def damage(rng, text):
    """A few insertions, deletions, replacements and repeats."""
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(text))
        stop = start + rng.choice([0, 0, 1, 1, 2, 5, 12])
        text = (
            text[:start]
            + rng.choice(["", rng.choice(PIECES), rng.choice(PIECES), text[start:stop] * 2])
            + text[stop:]
        )
    return text


def packed_pings():
    """Sound containers, whose bytes are then damaged."""
    frame, archive, book = pd.read_csv(io.StringIO(PINGS[0])), io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr(zipfile.ZipInfo("a.csv"), PINGS[0], zipfile.ZIP_DEFLATED)
    frame.to_excel(book, index=False)
    text = PINGS[0].encode()
    return [
        gzip.compress(text, mtime=0),
        PINGS[0].encode("utf-16"),
        frame.to_parquet(),
        archive.getvalue(),
        book.getvalue(),
    ]


def cases(rng, count, path):
    """The name of a target, a function and its arguments. Whole files are slower, so get a tenth as many."""
    for name, (parsers, samples) in VALUES.items():
        for _ in range(count):
            yield name, rng.choice(parsers), [damage(rng, rng.choice(samples))]
    for name, (reader, samples) in FILES.items():
        for _ in range(count // 10):
            path.write_bytes(
                damage(rng, rng.choice(samples)).encode(rng.choice(["utf-8", "cp1252"]), "replace")
            )
            yield name, reader, [path, rng.choice(SETTINGS)]
    containers = packed_pings()
    for _ in range(count // 10):
        content = bytearray(rng.choice(containers))
        content[rng.randrange(len(content))] = rng.randrange(256)
        path.write_bytes(content[: rng.choice([None, None, rng.randrange(len(content))])])
        yield "containers", load_pings, [path]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000, help="for each parser of values")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("error")
    outcomes, seen = Counter(), set()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case"
        for name, function, arguments in cases(random.Random(args.seed), args.cases, path):
            try:
                function(*arguments)
                outcomes[name, "answered"] += 1
            except Exception as error:
                refused = isinstance(error, InputError) and "\n" not in str(error)
                outcomes[name, "refused" if refused else "uncaught"] += 1
                place = [
                    frame
                    for frame in traceback.extract_tb(error.__traceback__)
                    if "vmsdepl" in frame.filename
                ][-1]
                if not refused and (place.filename, place.lineno) not in seen:
                    seen.add((place.filename, place.lineno))
                    shown = [
                        path.read_bytes()[:400] if argument is path else argument for argument in arguments
                    ]
                    print(f"{Path(place.filename).name}:{place.lineno} {error!r}\n  {shown}")
    table = (
        pd.Series(outcomes)
        .unstack(fill_value=0)
        .reindex(columns=["answered", "refused", "uncaught"], fill_value=0)
    )
    print(table.to_string())
    return int(table["uncaught"].any())


if __name__ == "__main__":
    sys.exit(main())
