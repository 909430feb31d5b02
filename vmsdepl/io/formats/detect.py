"""Opens each file of a data set by what it holds, whatever its name says."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.delimited import delimited_sheet
from vmsdepl.io.formats.frames import frame_sheet
from vmsdepl.io.formats.geo_files import first_letters, is_geo_file, read_geo_file
from vmsdepl.io.formats.naf import Aliases, is_naf, naf_sheet, vessel_aliases
from vmsdepl.io.formats.parquet import parquet_sheet
from vmsdepl.io.formats.plotter_tracks import is_nmea, nmea_sheet, one_boats_name, xml_sheet
from vmsdepl.io.formats.r_files import is_r_file, r_sheet
from vmsdepl.io.formats.sheet import Score, Sheet
from vmsdepl.io.formats.text_streams import MAGIC_BYTES, TextFile, check_expansion, damaged
from vmsdepl.io.formats.workbooks import MAX_WORKBOOK_BYTES, workbook_sheet
from vmsdepl.io.options import Reading
from vmsdepl.io.sources import GEO_SUFFIXES, TEXT_SUFFIXES, Share, is_data_file, short_names

ZIP, PARQUET, OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"  # how such files start
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}  # of xlsx, xlsb and ods


class Archive(NamedTuple):
    """The names of the members of a zip archive that hold data."""

    tables: list[str]  # text files
    layers: list[str]  # geometry files

    @property
    def to_read(self) -> list[str]:
        """The layers, if there are any, since text beside them is only notes; else the tables."""
        return self.layers or self.tables


def open_sheets(
    files: Sequence[Path], score: Score, reading: Reading, share: Share | None = None
) -> Iterator[Sheet]:
    """The tables in the files, or in a share of them, one at a time."""
    data_set, names = _DataSet(files, reading), short_names(files)
    if share is None:
        share = [(number, None) for number in range(len(files))]
    for number, groups in share:
        path, name = files[number], names[number]
        start = first_bytes(path, name)
        if archive := list_archive(path, name):
            for member in archive.to_read:
                if archive.layers:
                    yield _layer_sheet(path, f"{name}/{member}", reading, member)
                else:
                    yield _stream_sheet(TextFile(path, f"{name}/{member}", reading, member), score, data_set)
        elif start.startswith((ZIP, OLD_EXCEL)):
            yield workbook_sheet(path, name, score, reading)
        elif start.startswith(PARQUET):
            yield parquet_sheet(path, name, groups)
        elif is_geo_file(start):
            yield _layer_sheet(path, name, reading)
        else:
            yield _stream_sheet(TextFile(path, name, reading), score, data_set)


def table_names(path: Path, name: str) -> list[str]:
    """The names that :func:`open_sheets` gives to the tables of one file."""
    archive = list_archive(path, name)
    return [f"{name}/{member}" for member in archive.to_read] if archive else [name]


def first_bytes(path: Path, name: str) -> bytes:
    """Enough of a file to tell its format."""
    try:
        with path.open("rb") as stream:
            return stream.read(MAGIC_BYTES)
    except OSError as error:
        raise damaged(name, error) from None


def list_archive(path: Path, name: str) -> Archive | None:
    """What a zip archive holds; None for a workbook or a file that is not zipped. An oversized one is refused."""
    if not first_bytes(path, name).startswith(ZIP):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            members, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
    except Exception as error:  # a damaged archive raises whatever its decompressor does
        raise damaged(name, error) from None
    if _WORKBOOK_MEMBERS.intersection(members):
        check_expansion(path.stat().st_size, size, name, MAX_WORKBOOK_BYTES)
        return None
    check_expansion(path.stat().st_size, size, name)
    members = sorted(member for member in members if not member.startswith("__MACOSX"))
    layers = [member for member in members if member.lower().endswith(GEO_SUFFIXES)]
    tables = [member for member in members if is_data_file(PurePosixPath(member)) and member not in layers]
    if not all(member.lower().endswith(TEXT_SUFFIXES) for member in tables) or not (tables or layers):
        raise InputError("holds something other than text tables or map layers", "Unzip it first", file=name)
    return Archive(tables, layers)


def _layer_sheet(path: Path, name: str, reading: Reading, member: str | None = None) -> Sheet:
    frame = read_geo_file(path, name, reading, member=member)
    return replace(frame_sheet(frame, name), part=frame.attrs.get("layer"))


def _stream_sheet(file: TextFile, score: Score, data_set: "_DataSet") -> Sheet:
    """A file that may be compressed: text of some kind, or R's."""
    start = file.start()
    if is_r_file(start):
        return r_sheet(file, score)
    if _is_xml(start):
        return xml_sheet(file, lambda: data_set.lone_boat)
    if re.match(rb'\[\s*\{\s*"', first_letters(start)):
        raise InputError("is JSON, but not GeoJSON", "Save the table as CSV", file=file.name)
    head = file.head()
    if is_naf(head):
        return naf_sheet(file, lambda: data_set.aliases)
    return nmea_sheet(file, head) if is_nmea(head) else delimited_sheet(file, head, score)


def _is_xml(start: bytes) -> bool:
    return bool(re.match(rb"(?i)<(\?xml|!--|!doctype|gpx|kml|html|table)", first_letters(start)))


@dataclass
class _DataSet:
    """What only all the files together can tell of their vessels. Each is found out when first needed."""

    files: Sequence[Path]
    reading: Reading

    @cached_property
    def aliases(self) -> Aliases:
        return vessel_aliases(self._files_that(lambda file: is_naf(file.head())))

    @cached_property
    def lone_boat(self) -> str | None:
        tracks = list(self._files_that(lambda file: _is_xml(file.start())))
        return one_boats_name(tracks) if len(tracks) > 1 else None

    def _files_that(self, fits: Callable[[TextFile], bool]) -> Iterator[TextFile]:
        """The text files, zipped or not, that pass a test."""
        for path, name in zip(self.files, short_names(self.files), strict=True):
            archive = list_archive(path, name)
            members: Sequence[str | None] = archive.tables if archive else [None]
            for file in (TextFile(path, name, self.reading, member) for member in members):
                try:
                    if fits(file):
                        yield file
                except InputError:  # not text; it is read, or refused, in its turn
                    continue
