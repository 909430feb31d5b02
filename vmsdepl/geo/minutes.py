"""Positions in degrees and whole minutes, as regulations give them."""


def latitude(degrees: float) -> str:
    """To the nearest minute.

    >>> latitude(41 + 5 / 60), latitude(-0.5)
    ('41°05′N', '0°30′S')
    """
    return _written(degrees, "NS")


def longitude(degrees: float) -> str:
    """To the nearest minute.

    >>> longitude(-66.99999)
    '67°00′W'
    """
    return _written(degrees, "EW")


def _written(value: float, sides: str) -> str:
    degrees, minutes = divmod(round(abs(value) * 60), 60)
    return f"{degrees}°{minutes:02d}′{sides[int(value < 0)]}"
