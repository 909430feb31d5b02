"""What a fishery records of simulated fishing: pings, a tow log, logbooks and landings."""

import numpy as np
import pandas as pd

from vmsdepl.core.times import HOUR_S
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import Projection
from vmsdepl.simulation.noise import lognormal_noise
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.skippers import ON_DECK, TOWING, Trips
from vmsdepl.simulation.tow_shapes import along_tow
from vmsdepl.tracks.grouping import rows_of

_SLOWEST_ON_DECK_KN = 0.5
_JOGGING_CIRCLE_M = 200
_WEIGHING_ERROR = 0.02  # log SD of a landed weight
_HEADING_LEAD = 0.001  # a heading points to where the vessel will be after this share of its leg
_DEGREE_DECIMALS = 4  # of a recorded position: about 10 m


def ping_table(
    rng: np.random.Generator,
    habits: np.random.Generator,
    options: OpeningOptions,
    trips: Trips,
    legs: pd.DataFrame,
    projection: Projection,
) -> pd.DataFrame:
    """Where each vessel was, and its speed at that instant, at a fixed interval from a random start.

    The column ``towing`` is the truth, which no fishery records.
    """
    interval = options.ping_minutes / 60
    spans = legs.groupby("trip").agg(start=("start_h", "min"), end=("end_h", "max"))
    first = spans.start.to_numpy() + rng.uniform(0, interval, len(spans))
    counts = np.ceil((spans.end.to_numpy() - first) / interval).astype(int)
    number_in_trip, span = rows_of(np.zeros_like(counts), counts)
    trip, hours = spans.index.to_numpy()[span], first[span] + interval * number_in_trip
    # Laying the trips end to end on one time axis lets a single search find every ping's leg.
    stride_h = 2 * legs.end_h.max()
    rows = np.searchsorted(legs.trip * stride_h + legs.start_h, trip * stride_h + hours, side="right") - 1
    leg = {name: column.to_numpy()[rows] for name, column in legs.items()}
    leg_hours = leg["end_h"] - leg["start_h"]
    share = (hours - leg["start_h"]) / leg_hours
    position = leg["start"] + along_tow(leg["step"], leg["bend"], leg["turn"], share)
    ahead = leg["start"] + along_tow(leg["step"], leg["bend"], leg["turn"], share + _HEADING_LEAD)
    speed = np.abs(leg["step"]) / leg_hours / METRES_PER_NM
    if options.deck_speed:  # jogging in circles, which goes nowhere
        jogging = habits.uniform(_SLOWEST_ON_DECK_KN, options.deck_speed, len(rows))
        circle = _JOGGING_CIRCLE_M * np.exp(2j * np.pi * habits.uniform(size=len(rows)))
        on_deck = leg["activity"] == ON_DECK
        speed[on_deck] = jogging[on_deck]
        position[on_deck] += circle[on_deck]
        ahead[on_deck] += circle[on_deck]
    lon, lat = projection.inverse(position.real, position.imag)
    pings = pd.DataFrame(
        {
            "vessel_id": labels("V", trips.vessel[trip]),
            "time": clock_times(options, hours),
            "lon": lon.round(_DEGREE_DECIMALS),
            "lat": lat.round(_DEGREE_DECIMALS),
            "speed": np.abs(speed + options.speed_noise_kn * rng.normal(size=len(rows))).round(1),
            "heading": np.round(90 - np.angle(ahead - position, deg=True)).astype(int) % 360,
            "towing": leg["activity"] == TOWING,
        }
    )
    return pings.sort_values(["vessel_id", "time"], ignore_index=True)


def as_received(rng: np.random.Generator, options: OpeningOptions, pings: pd.DataFrame) -> pd.DataFrame:
    """Without the vessels and the speeds that the monitoring system lacks."""
    vessels = pings["vessel_id"].unique()
    missing = rng.permutation(vessels)[: round(options.missing_vessels * len(vessels))]
    tracked = pings[~pings["vessel_id"].isin(missing)].reset_index(drop=True)
    return tracked if options.speeds else tracked.drop(columns=["speed", "heading"], errors="ignore")


def tow_log(rng: np.random.Generator, options: OpeningOptions, tows: pd.DataFrame) -> pd.DataFrame:
    """The ``tows``, which have their true positions and catches, as an observer writes them down."""
    if options.watch_hours:
        elapsed = tows["start_time"] - tows.groupby("trip_id")["start_time"].transform("min")
        tows = tows[elapsed // pd.Timedelta(hours=options.watch_hours) % 2 == 0]
    noise = np.exp(options.catch_noise * rng.normal(size=len(tows)) - options.catch_noise**2 / 2)
    catch = rng.poisson(tows["catch"].to_numpy() * noise)
    places = tows[["start_lon", "start_lat", "end_lon", "end_lat"]]
    if step := options.position_step_minutes / 60:
        places = (places / step).round() * step
    log = tows.assign(
        **places.round(_DEGREE_DECIMALS),
        catch=(np.round(catch / options.basket) * options.basket).astype(int),
    )
    log.insert(0, "tow_id", np.arange(1, len(log) + 1))
    return log.reset_index(drop=True)


def logbook(rng: np.random.Generator, options: OpeningOptions, tows: pd.DataFrame) -> pd.DataFrame:
    """Each skipper's guess of what was hauled on each UTC day."""
    days = tows.assign(date=tows["end_time"].dt.date).groupby(
        ["vessel_id", "trip_id", "date"], as_index=False
    )
    return _with_error(rng, days["catch"].sum(), options.logbook_error)


def landings(rng: np.random.Generator, tows: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Each trip's catch, as weighed ashore. ``trips`` has their ids, ``departure_time`` and ``landing_time``."""
    landed = trips.join(tows.groupby("trip_id")["catch"].sum(), on="trip_id", how="inner")
    return _with_error(rng, landed.reset_index(drop=True), _WEIGHING_ERROR)


def _with_error(rng: np.random.Generator, reports: pd.DataFrame, sd: float) -> pd.DataFrame:
    """With each catch multiplied by a lognormal error of mean 1 and log SD ``sd``, and rounded."""
    return reports.assign(
        catch=(reports["catch"] * lognormal_noise(rng, sd, len(reports))).round().astype(int)
    )


def labels(letter: str, numbers: np.ndarray) -> np.ndarray:
    """Ids such as V001, for numbers from zero."""
    return np.array([f"{letter}{number + 1:03d}" for number in range(numbers.max() + 1)])[numbers]


def clock_times(options: OpeningOptions, hours: np.ndarray) -> pd.DatetimeIndex:
    """UTC times, to the second, of hours since the opening's start."""
    return pd.Timestamp(options.start, tz="UTC") + pd.to_timedelta(
        np.round(hours * HOUR_S).astype(np.int64), unit="s"
    )
