"""Settings that say how to read a file, for what its header and values cannot tell."""

import codecs
import re
from collections.abc import Mapping
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, Options, flag

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = DATE_ORDERS = ("day-first", "month-first", "year-first")


class ReadOptions(Options):
    """How to read any table. Each setting is needed only when a refusal asks for it."""

    columns: Common[dict[str, str]] = Field(
        default_factory=dict,
        description="The header that holds a column, as in lon=X_POS; an empty header leaves it unread.",
    )
    units: dict[str, str] = Field(
        default_factory=dict, description="The unit of a column, as in speed=m/s or gear_width=ft."
    )
    where: dict[str, str] = Field(
        default_factory=dict, description="Keep rows with a value in a column, as in haul_type=10 or sex=1,2."
    )
    missing: tuple[str, ...] = Field(
        (), description="A code that means no value, such as -9; HEADER=-9 applies to one column only."
    )
    date_format: str | None = Field(
        None, description="day-first, month-first, year-first, or a pattern such as '%d/%m/%Y %H:%M'."
    )
    time_zone: str | None = Field(
        None, description="Zone of times without an offset, such as America/New_York or UTC-5; else UTC."
    )
    coordinates: Literal["degrees", "ddmm", "ddmmss", "dd.mm"] = Field(
        "degrees",
        description="How positions are written: 44.078, 4404.7 (ddmm), 440442 (ddmmss) or 44.047 (dd.mm).",
    )
    hemisphere: Literal["west", "east", "south-west", "south-east"] | None = Field(
        None, description="Where positions without a sign lie; west and east are north of the equator."
    )
    crs: str | None = Field(
        None, description="Reference system of positions that do not carry one, such as EPSG:32619."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    separator: str | None = Field(None, description="The character between fields, or tab or space.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252 or cp932.")
    sheet: str | None = Field(None, description="The sheet of a workbook, or the layer of a GeoPackage.")

    @classmethod
    def of(cls, options: "ReadOptions | None") -> Self:
        """``options`` as an instance of this class, with defaults for what it lacks."""
        return options if isinstance(options, cls) else cls(**(options.to_dict() if options else {}))

    @classmethod
    def take(
        cls,
        keywords: dict[str, Any],
        read_options: "ReadOptions | Mapping[str, Any] | None",
        prefix: str = "",
    ) -> Self:
        """Remove the settings for reading from a function's ``keywords``. They override ``read_options``.

        Each goes by its own name, or by its flag's, which starts with ``prefix``.

        >>> keywords = {"pings_decimal": "comma", "sheet": "VMS", "seed": 2}
        >>> options = ReadOptions.take(keywords, None, "pings")
        >>> options.decimal, options.sheet, keywords
        ('comma', 'VMS', {'seed': 2})
        """
        if isinstance(read_options, ReadOptions):
            read_options = read_options.model_dump(exclude_defaults=True)
        settings = dict(read_options or {})
        for name in cls.model_fields:
            for keyword in (name, f"{prefix}_{name}"):
                if keyword in keywords:
                    settings[name] = keywords.pop(keyword)
        return cls(**settings)

    @field_validator(
        "sheet", "species", "gear", "ship_type", "vessel", "towing_labels", mode="before", check_fields=False
    )
    @classmethod
    def _code_as_text(cls, value: Any) -> Any:
        """A settings file may hold a code as a number, and several as a list."""
        return as_list_text(value) if isinstance(value, list | tuple | int) else value

    @field_validator("where", mode="before")
    @classmethod
    def _values_as_text(cls, choices: Any) -> Any:
        if not isinstance(choices, Mapping):
            return choices
        return {header: as_list_text(values) for header, values in choices.items()}

    @field_validator("missing", mode="before")
    @classmethod
    def _codes_as_text(cls, codes: Any) -> Any:
        """One code or a list, as numbers or as text."""
        if codes is None:
            return []
        return [str(code).strip() for code in (codes if isinstance(codes, list | tuple) else [codes])]

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, text: str | None) -> str | None:
        if text is None or text in DATE_ORDERS:
            return text
        codes = re.findall("%(.?)", text)
        if not codes or len(set(codes)) < len(codes) or not set(codes) <= set("aAbBdfHIjmMpSyYz"):
            remedy = f"Give {', '.join(DATE_ORDERS)} or a pattern such as '%d/%m/%Y %H:%M'"
            raise InputError(f"{text!r} is not a date format", remedy)
        return text

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, text: str | None) -> str | None:
        zone_named(text)
        return text

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, text: str | None) -> str | None:
        if text is not None:
            import pyproj

            try:
                pyproj.Transformer.from_crs(text, 4326)
            except pyproj.exceptions.ProjError:
                raise InputError(f"{text!r} is not a reference system", "Write it like EPSG:32619") from None
        return text

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text or "", text)
        if character is not None and not re.fullmatch(r"[\t !#-~]", character):
            raise InputError(f"{text!r} cannot separate fields", "Give one character, or tab or space")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, text: str | None) -> str | None:
        try:
            "a".encode(text or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"{text!r} is not a text encoding", "Write it like cp1252") from None
        return text and codecs.lookup(text).name


class PingReadOptions(ReadOptions):
    """How to read vessel positions."""

    averaged_speeds: bool | None = Field(
        None,
        description="Speeds are averages since the previous ping, not readings; else as the layout has it.",
    )
    vessel: str | None = Field(
        None, description="The vessel of files that name none, as from one boat's plotter."
    )
    ship_type: str | None = Field(
        None, description="The ship types to keep, such as 30,33,unknown, or all; else fishing vessels."
    )
    gear: str | None = Field(None, description="The gear to keep, when the pings name several; or all.")
    towing_labels: str | None = Field(
        None,
        description="Take towing from the activity column, in which these values mean it: 1, or haul,tow.",
    )
    haul_times: Path | None = Field(
        None, description="Take towing from a table of each haul's vessel_id, start_time and end_time."
    )

    @model_validator(mode="after")
    def _one_source_of_labels(self) -> Self:
        if self.towing_labels and self.haul_times:
            raise InputError("towing_labels and haul_times both say when vessels tow", "Give one of them")
        return self


class CatchReadOptions(ReadOptions):
    """How to read a table of catches."""

    species: str | None = Field(None, description="The species to keep, when the log holds several.")
    gear: str | None = Field(
        None, description="The gear to keep, when the log holds several; DRB,HMD takes two codes as one gear."
    )
    catch_factor: float = Field(
        1.0, gt=0, description="Multiplies every catch, as from bushels or weight to numbers."
    )
    catch_units: dict[str, float] = Field(
        default_factory=dict,
        description="The worth of each unit in a catch_unit column that mixes them, as in bushel=8 and lb=1.",
    )


class TowReadOptions(CatchReadOptions):
    """How to read a tow log."""


class LogbookReadOptions(CatchReadOptions):
    """How to read a logbook, or landings. ``time_zone`` also says when its days begin."""


def as_list_text(values: object) -> str:
    """One value or a list of them as the command line would give it: text, with commas between."""
    return ",".join(map(str, values)) if isinstance(values, list | tuple) else str(values)


def zone_named(text: str | None) -> tzinfo:
    """A zone from its IANA name or its offset; UTC by default.

    >>> str(zone_named("UTC-5")), str(zone_named("Europe/Oslo"))
    ('UTC-05:00', 'Europe/Oslo')
    """
    if text is None or text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    offset = re.fullmatch(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text.upper())
    if offset:
        sign = -1 if offset[1] == "-" else 1
        return timezone(sign * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{text!r} is not a time zone", "Write it like America/New_York or UTC-5") from None


class Reading:
    """One reading of a data set: its settings, how the user would change them, and the notes so far.

    ``prefix`` is that of the command's flags, and None when the command has no settings for this file.
    """

    def __init__(self, options: ReadOptions | None = None, prefix: str | None = "") -> None:
        self.options, self.prefix = options or ReadOptions(), prefix
        self.notes: list[str] = []
        self.code_page: str | None = None  # the one that was guessed for an earlier file
        # The ids that were made up for plotter files, which name no vessel.
        self.vessels_by_file: set[str] = set()

    def note(self, text: str) -> None:
        """Tell the user something, once."""
        if text not in self.notes:
            self.notes.append(text)

    def remedy(self, setting: str, *values: str, otherwise: str = "") -> str:
        """A sentence that names a setting as a keyword and as a flag, or says what else can be done.

        >>> Reading(prefix="tows").remedy("decimal", "point", "comma", otherwise="Correct the file")
        'Set decimal to point or comma (--tows-decimal point), or correct the file'
        """
        if self.prefix is None:
            return otherwise or "Correct the file"
        name = flag(f"{self.prefix}_{setting}" if self.prefix else setting)
        example = f"'{values[0]}'" if re.search(r"[^\w=/.,:+-]", values[0]) else values[0]
        rest = f", or {otherwise[0].lower()}{otherwise[1:]}" if otherwise else ""
        return f"Set {setting} to {' or '.join(values)} ({name} {example}){rest}"
