"""A survey as agencies keep it: one long table, or a table of tows with others of catches and measurements.

A *part* is one row of a tow's catch, such as a species, a size or a basket. Start at ``read.py``, whose steps are:

1. ``raw_table``: each table as it stands, with the columns in ``fields``;
2. ``linking``: the tow of every row (``tow_keys``), and the ground that it swept (``swept_area``, ``datras``);
3. ``choosing``: the rows that count, so that a tow is either dropped whole or kept with its zeros;
4. ``densities``: the density of each part, and their sums for each tow;
5. ``guarding``: the guards of ``io/guards``.

``strata`` reads the tables by stratum that go with a survey.
"""

from vmsdepl.io.readers.survey.fields import NUMBERS, WEIGHTS
from vmsdepl.io.readers.survey.read import Survey, read_survey, read_survey_tables
from vmsdepl.io.readers.survey.strata import read_strata, read_stratum_efficiencies
from vmsdepl.io.readers.survey.tow_keys import KEY

__all__ = [
    "KEY",
    "NUMBERS",
    "WEIGHTS",
    "Survey",
    "read_strata",
    "read_stratum_efficiencies",
    "read_survey",
    "read_survey_tables",
]
