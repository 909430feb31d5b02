"""Agencies' exports that are known by their headers, and what their headers do not say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vmsdepl.io.options import DAY_FIRST, MONTH_FIRST
from vmsdepl.io.parsing.columns import header_key


@dataclass(frozen=True)
class Layout:
    """A standard export. It is recognised when a table has every header in ``signs``."""

    name: str
    signs: Sequence[str] = ()
    date_order: str | None = None
    no_value: Mapping[str, float] = field(default_factory=dict)  # the number that means none, by field

    def fits(self, header: Sequence[str]) -> bool:
        """Whether a table with this header has the layout."""
        return set(map(header_key, self.signs)) <= set(map(header_key, header))


# What AIS sends for "not available", by ITU-R M.1371.
_AIS_NO_VALUE = {"speed_kn": 102.3, "heading": 360, "lon": 181, "lat": 91}

PING_LAYOUTS = (
    Layout("TACSAT2", ("SI_LATI", "SI_LONG", "SI_DATE"), DAY_FIRST),
    Layout("US West Coast extract", ("DOCNUM", "UTC_TIME", "LAT", "LON"), MONTH_FIRST),
    Layout("US Northeast table", ("VESSEL_PERMIT", "POS_SENT_DATE", "LAT_GIS", "LON_GIS")),
    Layout("Canada, Maritimes", ("VR_NUMBER", "POSITION_UTC_DATE", "LATITUDE", "LONGITUDE")),
    Layout("Danish AIS", ("Timestamp", "Type of mobile", "MMSI"), DAY_FIRST, _AIS_NO_VALUE),
    Layout("MarineCadastre AIS", ("MMSI", "BaseDateTime"), None, _AIS_NO_VALUE),
    Layout("AIS", ("MMSI", "SOG"), None, _AIS_NO_VALUE),
    Layout("Nordic export", ("Breddegrad", "Lengdegrad"), DAY_FIRST),
    Layout("plain pings", ("vessel_id", "time", "lon", "lat")),
)
EFLALO = Layout("EFLALO2", ("VE_REF", "FT_REF", "LE_CDAT"), DAY_FIRST)
TOW_LAYOUTS = (
    EFLALO,
    Layout("Nordic catch report", ("Starttidspunkt", "Rundvekt"), DAY_FIRST),
    Layout("plain tows", ("vessel_id", "start_time", "end_time", "start_lon", "start_lat", "catch")),
)
LOGBOOK_LAYOUTS = (
    EFLALO,
    Layout("EFLALO2", ("VE_REF", "FT_REF", "FT_DDAT", "FT_LDAT"), DAY_FIRST),
    Layout("plain logbook", ("vessel_id", "date", "catch")),
    Layout("plain landings", ("vessel_id", "departure_time", "landing_time", "catch")),
)


def recognise(header: Sequence[str], layouts: Sequence[Layout]) -> Layout:
    """The first layout that fits, or one with no name that assumes nothing."""
    return next((layout for layout in layouts if layout.fits(header)), Layout(""))
