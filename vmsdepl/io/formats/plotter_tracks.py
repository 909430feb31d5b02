"""Tracks as a plotter or GPS logger saves them: GPX, KML, or NMEA 0183 sentences.

These files name no vessel, so each is given one: by the ``vessel`` setting, or else by its own name or its tracks'.
"""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from pathlib import PurePosixPath
from xml.parsers import expat

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Parsed, Request, Sheet, SheetRows, parsed_batches
from vmsdepl.io.formats.text_streams import TextFile, damaged
from vmsdepl.io.formats.track_owners import Point, boats_of

_ANY_SENTENCE = re.compile(r"(?m)^.{0,60}(\$G[PNLAB]|\$(?:II|IN|EC|BD)|!AI)[A-Z]{3},.*,.*,")
_RMC_SENTENCE = re.compile(r"\$(?P<body>[A-Z]{2}RMC,[^*$]*)(?:\*(?P<sum>[0-9A-Fa-f]{2}))?")
_RMC_FIELDS = 11  # a sentence's name, nine fields up to the date, and one more to show that the date is whole
_SNIFFED_CHARACTERS = 10_000  # at the start of a file, in which a sentence is sought
_NMEA_HEADER = ("vessel_id", "time", "lon", "lat", "speed_kn", "heading")

_XML_HEADER = ("vessel_id", "time", "lon", "lat", "speed (m/s)", "heading", "track name", "file name")
_GPX_POINT_TAGS = ("trkpt", "wpt", "rtept")
_TRACK_TAGS = ("trk", "Placemark")  # in GPX and in KML
_FILES_OF_ONE_BOAT = 3  # as many as would pass for enough vessels to publish


def is_nmea(head: str) -> bool:
    """Whether the first lines of a file are sentences."""
    return _ANY_SENTENCE.search(head[:_SNIFFED_CHARACTERS]) is not None


def nmea_sheet(file: TextFile, head: str) -> Sheet:
    """The RMC sentences, which alone have both the date and the position."""
    if not _RMC_SENTENCE.search(head):
        problem = "is NMEA with no RMC sentences, which hold the date and position"
        remedy = "Decode it to CSV first" if "!AI" in head else "Have the receiver log RMC, or export GPX"
        raise InputError(problem, remedy, file=file.name)
    vessel = _vessel_of(file)

    def sentences() -> Iterator[Parsed]:
        for number, line in enumerate(file.lines(), 1):
            if line.strip():
                cells = parse_sentence(line)
                yield number, cells if isinstance(cells, str) else [vessel, *cells]

    return Sheet(file.name, _NMEA_HEADER, lambda request: parsed_batches(sentences(), request), layout="NMEA")


def parse_sentence(line: str) -> list[str] | str:
    """Time, longitude, latitude, knots and course as text, or the reason that there are none.

    A checksum of 00 is what a program writes when it computes none.

    >>> parse_sentence("$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A")
    ['19940323T123519Z', 'E011 31.000', 'N48 07.038', '022.4', '084.4']
    """
    sentence = _RMC_SENTENCE.search(line)
    if not sentence:
        return "not a position message"
    parts = sentence["body"].split(",")
    if len(parts) < _RMC_FIELDS:
        return "incomplete message"
    if int(sentence["sum"] or "0", 16) not in (0, reduce(operator.xor, sentence["body"].encode())):
        return "wrong checksum"
    _, clock, status, lat, lat_side, lon, lon_side, speed, course, date, *_ = parts
    if status != "A":
        return "no satellite fix"
    day, month, year = date[:2], date[2:4], date[4:]
    century = "19" if year >= "80" else "20"  # GPS time began in 1980
    lon, lat = (re.sub(r"^(\d+)(\d\d(?:\.\d*)?)$", r"\1 \2", packed) for packed in (lon, lat))
    return [f"{century}{year}{month}{day}T{clock}Z", lon_side + lon, lat_side + lat, speed, course]


@dataclass(slots=True)
class _XmlPoint:
    """A point of a GPX or KML file, as it is written. One that is not on a track is a waypoint or a pin."""

    lon: str
    lat: str
    is_on_track: bool
    time: str = ""
    speed: str = ""
    course: str = ""
    track: str = ""  # the name of its track or placemark


def xml_sheet(file: TextFile, lone_boat: Callable[[], str | None]) -> Sheet:
    """The timed points of a GPX or KML file. Rows are numbered by point, from 1.

    ``lone_boat`` gives the name of the boat, if all such files of the data set are one boat's.
    """
    parsed = _XmlTracks(file)
    tracks, stem = parsed.tracks(), _stem(file)
    boats = {} if "" in tracks else boats_of(tracks)  # tracks with no name cannot be told apart
    vessel = _vessel_of(file, lone_boat) if len(set(boats.values())) <= 1 else None

    def row(point: _XmlPoint) -> list[str] | str:
        if not point.is_on_track:
            return "not a track point"
        boat = vessel or boats.get(point.track, point.track)
        return [boat, point.time, point.lon, point.lat, point.speed, point.course, point.track, stem]

    def batches(request: Request) -> Iterator[SheetRows]:
        return parsed_batches(enumerate(map(row, parsed.points), 1), request)

    return Sheet(file.name, _XML_HEADER, batches, layout=parsed.root_tag.upper())


def one_boats_name(files: Iterable[TextFile]) -> str | None:
    """The first file's name, if three or more GPX or KML files could all be one boat's, as a file for each day is."""
    tracks: dict[str, list[Point]] = defaultdict(list)
    for file in files:
        tracks[_stem(file)] += chain.from_iterable(_XmlTracks(file).tracks().values())
    boats = set(boats_of(tracks).values())
    return boats.pop() if len(boats) == 1 and len(tracks) >= _FILES_OF_ONE_BOAT else None


class _XmlTracks:
    """The ``points`` of a GPX or KML file, collected from its parser's events.

    GPX has an element for each point. KML lists a track's times, and then its positions.
    """

    def __init__(self, file: TextFile) -> None:
        self.points: list[_XmlPoint] = []
        self.root_tag = ""
        self._file = file.name
        self._open_tags: list[str] = []
        self._text: list[str] = []  # the pieces of the innermost element's text
        # Of the track that is open:
        self._first_of_track, self._track_name = 0, ""
        self._kml_times: list[str] = []
        self._kml_places: list[str] = []
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, self._refuse_entity
        try:
            parser.Parse(file.whole().lstrip().encode(), True)
        except expat.ExpatError as error:
            raise damaged(file.name, error) from None
        if not any(point.time and point.is_on_track for point in self.points):
            remedy = "Export the track from the plotter as GPX, with its times"
            raise InputError("has no track with times", remedy, file=file.name)

    def tracks(self) -> dict[str, list[Point]]:
        """The timed points of each track, by its name."""
        tracks: dict[str, list[Point]] = defaultdict(list)
        for point in self.points:
            if point.time and point.is_on_track:
                tracks[point.track].append((point.time, point.lon, point.lat))
        return tracks

    def _start(self, full_tag: str, attributes: dict[str, str]) -> None:
        tag = full_tag.rpartition(":")[2]
        self.root_tag = self.root_tag or tag
        if self.root_tag not in ("gpx", "kml"):
            remedy = "Open it in the program that made it, and save the table as CSV or xlsx"
            raise InputError("is XML or a web page, not a table", remedy, file=self._file)
        self._open_tags.append(tag)
        self._text.clear()
        if tag in _TRACK_TAGS:
            self._open_track()
        elif tag in _GPX_POINT_TAGS:
            lon, lat = attributes.get("lon", ""), attributes.get("lat", "")
            self.points.append(_XmlPoint(lon, lat, is_on_track=tag == "trkpt"))

    def _end(self, _: str) -> None:
        tag, text = self._open_tags.pop(), "".join(self._text).strip()
        parent = self._open_tags[-1] if self._open_tags else ""
        if parent in _GPX_POINT_TAGS and tag in ("time", "speed", "course"):
            setattr(self.points[-1], tag, text)
        elif tag in ("when", "begin"):
            self._kml_times.append(text)
        elif tag == "coord" or (parent, tag) == ("Point", "coordinates"):
            self._kml_places.append(text)
        elif tag == "name" and parent in _TRACK_TAGS:
            self._track_name = self._track_name or text
        elif tag in _TRACK_TAGS:
            self._close_track()

    def _open_track(self) -> None:
        self._first_of_track = len(self.points)
        self._track_name = ""
        self._kml_times, self._kml_places = [], []

    def _close_track(self) -> None:
        times, places = self._kml_times, self._kml_places
        is_dated_line = len(times) == 1 and not places  # a drawn route, which has no points here
        if times and len(times) != len(places) and not is_dated_line:
            problem = f"has a track with {len(times):,} times and {len(places):,} positions"
            raise InputError(problem, "Export it again", file=self._file)
        for n, place in enumerate(places):
            lon, lat, *_ = [*re.split(r"[,\s]+", place), ""]
            self.points.append(_XmlPoint(lon, lat, is_on_track=bool(times), time=times[n] if times else ""))
        for point in self.points[self._first_of_track :]:
            point.track = self._track_name

    def _refuse_entity(self, *_: object) -> None:
        raise InputError("defines XML entities, which no track needs", "Export it again", file=self._file)


def _stem(file: TextFile) -> str:
    """A file's name without its suffixes. A KMZ archive lends its name to the doc.kml within it."""
    name = file.path.name if file.member in (None, "doc.kml") else PurePosixPath(str(file.member)).name
    return re.sub(r"(?i)(\.[a-z]{3,4})?(\.(gz|zst|bz2|xz))?$", "", name) or name


def _vessel_of(file: TextFile, lone_boat: Callable[[], str | None] = lambda: None) -> str:
    """The id for a file that is all one boat's, with a caution wherever that is a guess."""
    reading = file.reading
    if stated := getattr(reading.options, "vessel", None):
        return str(stated)
    if "vessel_id" in reading.options.columns:
        return _stem(file)
    boat_of_all_files = lone_boat()
    vessel = boat_of_all_files or _stem(file)
    reading.vessels_by_file.add(vessel)
    if boat_of_all_files:
        finding = (
            "The plotter files were all taken for one boat's, since no two are in different places at once."
        )
        remedy = f"{reading.remedy('columns', 'vessel_id=file_name')} if each is another boat's."
        reading.note(Caution("files-of-one-boat", Basis.INPUT, finding, remedy))
    elif len(reading.vessels_by_file) > 1:
        finding = "Each plotter file was taken for another vessel, named after the file."
        remedy = f"{reading.remedy('vessel', 'NAME')} if they are all one boat's."
        reading.note(Caution("a-vessel-a-file", Basis.INPUT, finding, remedy))
    return vessel
