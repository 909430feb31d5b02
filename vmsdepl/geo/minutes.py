"""Positions in degrees and whole minutes, as regulations give them."""

_MINUTES_PER_DEGREE = 60


def latitude(degrees: float) -> str:
    """To the nearest minute.

    >>> latitude(41 + 5 / 60), latitude(-0.5)
    ('41°05′N', '0°30′S')
    """
    return _written(degrees, "N", "S")


def longitude(degrees: float) -> str:
    """To the nearest minute.

    >>> longitude(-66.99999)
    '67°00′W'
    """
    return _written(degrees, "E", "W")


def _written(value: float, positive: str, negative: str) -> str:
    degrees, minutes = divmod(round(abs(value) * _MINUTES_PER_DEGREE), _MINUTES_PER_DEGREE)
    return f"{degrees}°{minutes:02d}′{negative if value < 0 else positive}"
