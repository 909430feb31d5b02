"""Moved to ``survey``."""

from vmsdepl.io.readers.survey import read_survey_tables  # noqa: F401
