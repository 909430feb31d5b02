"""One boat's track as a plotter or GPS logger saves it: GPX, KML, or NMEA 0183 sentences."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain
from pathlib import PurePosixPath
from xml.parsers import expat

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.delimited import split_lines
from vmsdepl.io.formats.sheet import Parsed, Request, Sheet, SheetRows, parsed_batches
from vmsdepl.io.formats.text_streams import TextFile, damaged
from vmsdepl.io.formats.track_owners import Point, boats_of

_SENTENCE = re.compile(r"\$(?P<body>[A-Z]{2}RMC,[^*$]*)(?:\*(?P<sum>[0-9A-Fa-f]{2}))?")
_POINTS = ("trkpt", "wpt", "rtept")
_FILES_OF_ONE_BOAT = 3  # as many as would pass for enough vessels to publish
_SNIFFED_CHARACTERS = 10_000
_RMC_FIELDS = (
    11  # a sentence's name, its nine fields up to the date, and one more to show that the date is whole
)


def is_nmea(head: str) -> bool:
    """Whether the first lines of a file are sentences."""
    return (
        re.search(
            r"(?m)^.{0,60}(\$G[PNLAB]|\$(?:II|IN|EC|BD)|!AI)[A-Z]{3},.*,.*,", head[:_SNIFFED_CHARACTERS]
        )
        is not None
    )


def nmea_sheet(file: TextFile, head: str) -> Sheet:
    """The RMC sentences, which alone have both the date and the position."""
    if not _SENTENCE.search(head):
        remedy = "Decode it to CSV first" if "!AI" in head else "Have the receiver log RMC, or export GPX"
        raise InputError(
            "is NMEA with no RMC sentences, which hold the date and position", remedy, file=file.name
        )
    vessel = _vessel_of(file)

    def sentences() -> Iterator[Parsed]:
        lines = (line for block in file.blocks() for line in split_lines(file.decode(block)))
        for number, line in enumerate(lines, 1):
            if line.strip():
                cells = parse_sentence(line)
                yield number, cells if isinstance(cells, str) else [vessel, *cells]

    def batches(request: Request) -> Iterator[SheetRows]:
        return parsed_batches(sentences(), request)

    return Sheet(
        file.name, ("vessel_id", "time", "lon", "lat", "speed_kn", "heading"), batches, layout="NMEA"
    )


def parse_sentence(line: str) -> list[str] | str:
    """Time, longitude, latitude, knots and course as text, or the reason that there are none.

    A checksum of 00 is what a program writes when it computes none.

    >>> parse_sentence("$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A")
    ['19940323T123519Z', 'E011 31.000', 'N48 07.038', '022.4', '084.4']
    """
    found = _SENTENCE.search(line)
    if not found:
        return "not a position message"
    parts = found["body"].split(",")
    if len(parts) < _RMC_FIELDS:
        return "incomplete message"
    if int(found["sum"] or "0", 16) not in (0, reduce(operator.xor, found["body"].encode())):
        return "wrong checksum"
    _, clock, status, lat, north, lon, east, speed, course, date, *_ = parts
    if status != "A":
        return "no satellite fix"
    day = f"{'19' if date[4:] >= '80' else '20'}{date[4:]}{date[2:4]}{date[:2]}"
    lon, lat = (re.sub(r"^(\d+)(\d\d(?:\.\d*)?)$", r"\1 \2", packed) for packed in (lon, lat))
    return [f"{day}T{clock}Z", east + lon, north + lat, speed, course]


def xml_sheet(file: TextFile, lone_boat: Callable[[], str | None]) -> Sheet:
    """The timed points of a GPX or KML file. Rows are numbered by point, from 1.

    ``lone_boat`` gives the name of the boat, if all such files of the data set are one boat's.
    """
    points = _parsed(file)
    tracks = _tracks(points.found)
    boats = boats_of(tracks) if "" not in tracks else {}
    vessel = None if len(set(boats.values())) > 1 else _vessel_of(file, lone_boat)

    def row(point: dict[str, str]) -> list[str] | str:
        if point.get("mark"):
            return "not a track point"
        cells = [point.get(key, "") for key in ("time", "lon", "lat", "speed", "course")]
        return [vessel or boats.get(point["name"], point["name"]), *cells, point["name"], _stem(file)]

    def batches(request: Request) -> Iterator[SheetRows]:
        return parsed_batches(enumerate(map(row, points.found), 1), request)

    header = ("vessel_id", "time", "lon", "lat", "speed (m/s)", "heading", "track name", "file name")
    return Sheet(file.name, header, batches, layout=points.root.upper())


def one_boats_name(files: Iterable[TextFile]) -> str | None:
    """The first file's name, if three or more GPX or KML files could all be one boat's, as a file for each day is."""
    tracks: dict[str, list[Point]] = defaultdict(list)
    for file in files:
        tracks[_stem(file)] += chain.from_iterable(_tracks(_parsed(file).found).values())
    boats = set(boats_of(tracks).values())
    return boats.pop() if len(boats) == 1 and len(tracks) >= _FILES_OF_ONE_BOAT else None


def _parsed(file: TextFile) -> "_Points":
    points = _Points(file.name)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = points.start, points.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = points.text.append, points.refuse_entity
    try:
        parser.Parse(file.whole().lstrip().encode(), True)
    except expat.ExpatError as error:
        raise damaged(file.name, error) from None
    if not any(point.get("time") for point in points.found if not point.get("mark")):
        remedy = "Export the track from the plotter as GPX, with its times"
        raise InputError("has no track with times", remedy, file=file.name)
    return points


@dataclass
class _Points:
    """Collects points from the parser's events. Each has the ``name`` of its track or placemark."""

    file: str
    root: str = ""
    found: list[dict[str, str]] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    _path: list[str] = field(default_factory=list)
    _values: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    _first: int = 0  # of the points of the track that is open

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.root = self.root or tag
        if self.root not in ("gpx", "kml"):
            remedy = "Open it in the program that made it, and save the table as CSV or xlsx"
            raise InputError("is XML or a web page, not a table", remedy, file=self.file)
        self._path.append(tag)
        self.text.clear()
        if tag in ("trk", "Placemark"):
            self._values.clear()
            self._first = len(self.found)
        if tag in _POINTS:
            place = {axis: attributes.get(axis, "") for axis in ("lon", "lat")}
            self.found.append({**place, "name": "", "mark": "" if tag == "trkpt" else tag})

    def end(self, _: str) -> None:
        tag, text = self._path.pop(), "".join(self.text).strip()
        parent = self._path[-1] if self._path else ""
        if parent in _POINTS and tag in ("time", "speed", "course"):
            self.found[-1][tag] = text
        elif tag in ("when", "begin", "coord") or (parent, tag) == ("Point", "coordinates"):
            self._values["time" if tag in ("when", "begin") else "place"].append(text)
        elif tag == "name" and parent in ("trk", "Placemark"):
            self._values["name"].append(text)
        elif tag in ("trk", "Placemark"):
            self._close_track()

    def _close_track(self) -> None:
        times, places = self._values["time"], self._values["place"]
        if len(times) > 1 and len(times) != len(places):
            problem = f"has a track with {len(times):,} times and {len(places):,} positions"
            raise InputError(problem, "Export it again", file=self.file)
        for n, place in enumerate(places):
            lon, lat, *_ = [*re.split(r"[,\s]+", place), ""]
            self.found.append({"lon": lon, "lat": lat, **({"time": times[n]} if times else {"mark": "pin"})})
        for point in self.found[self._first :]:
            point["name"] = "".join(self._values["name"][:1])

    def refuse_entity(self, *_: object) -> None:
        raise InputError("defines XML entities, which no track needs", "Export it again", file=self.file)


def _tracks(points: list[dict[str, str]]) -> dict[str, list[Point]]:
    tracks: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        if point.get("time") and not point.get("mark"):
            tracks[point["name"]].append((point["time"], point["lon"], point["lat"]))
    return tracks


def _stem(file: TextFile) -> str:
    name = file.path.name if file.member in (None, "doc.kml") else PurePosixPath(str(file.member)).name
    return re.sub(r"(?i)(\.[a-z]{3,4})?(\.(gz|zst|bz2|xz))?$", "", name) or name


def _vessel_of(file: TextFile, lone_boat: Callable[[], str | None] = lambda: None) -> str:
    if stated := getattr(file.reading.options, "vessel", None):
        return str(stated)
    if "vessel_id" in file.reading.options.columns:
        return _stem(file)
    if vessel := lone_boat():
        file.reading.vessels_by_file.add(vessel)
        file.reading.note(
            Caution(
                "files-of-one-boat",
                Basis.INPUT,
                "The plotter files were all taken for one boat's, since no two are in different places at once.",
                f"{file.reading.remedy('columns', 'vessel_id=file_name')} if each is another boat's.",
            )
        )
        return vessel
    vessel = _stem(file)
    file.reading.vessels_by_file.add(vessel)
    if len(file.reading.vessels_by_file) > 1:
        file.reading.note(
            Caution(
                "a-vessel-a-file",
                Basis.INPUT,
                "Each plotter file was taken for another vessel, named after the file.",
                f"{file.reading.remedy('vessel', 'NAME')} if they are all one boat's.",
            )
        )
    return vessel
