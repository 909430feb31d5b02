"""Settings files that release 0.1.0 wrote keep the methods that gave their numbers."""

from collections.abc import Collection
from typing import Any


def as_first_released(
    config: dict[str, Any], always_written: Collection[str], **methods: str
) -> dict[str, Any]:
    """The settings, with ``methods`` filled in if the file is one that 0.1.0 wrote.

    A result folder's file names every setting. So one that has all those ``always_written`` and lacks a
    later one is from before that setting, whereas a file typed by hand gets the default.

    >>> as_first_released({"seed": 1}, ["seed"], interval="percentile")
    {'interval': 'percentile', 'seed': 1}
    """
    return methods | config if config.keys() >= set(always_written) else config
