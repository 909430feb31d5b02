"""The base of every result, and the record of what made it."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.core.checks import (
    Check,
    checks_of,
    do_not_rely,
    tolerance_of,
    unneeded_acceptances,
    with_outcomes,
    worst_failure,
)
from vmsdepl.core.estimate import FAILED_CHECKS, OK, WITH_FIGURES, Estimate, estimates_table, jsonable
from vmsdepl.core.terms import for_caller

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, kw_only=True, eq=False)
class Provenance:
    """What a workflow knows of a result's inputs, and its folder records. Inputs go by their role."""

    command: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)  # as summary.json holds them
    rerun: Mapping[str, Any] = field(default_factory=dict)  # what settings.toml adds to those, or changes
    page: Mapping[str, Any] = field(default_factory=dict)  # settings of the page, unless others are given
    files: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    rows: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # read, kept and dropped
    dropped: pd.DataFrame | None = None
    area: Any = None  # polygons to outline on the map


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Base of every result: immutable, with a status, cautions, a table, a page and a folder.

    Subclasses are declared with the same ``dataclass`` arguments. Data that cannot support an
    estimate gives a status other than ``"ok"`` and a warning that says why, never an exception.

    Attributes
    ----------
    status : str
        ``"ok"``, or a short phrase for what went wrong.
    warnings : tuple of str
        What the user should know. ``cautions`` gives the same as records.
    checks : tuple
        Each has a ``name``, a ``result`` and a ``finding``. If one failed, the status is ``"failed checks"``.
    """

    status: str = OK
    warnings: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)

    # Whether it rests on vessels' data. If it does and has no page of its own, only the analyst's view shows it.
    from_vessels: ClassVar[bool] = False

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The warnings, each with its code, basis, remedy and plain words."""
        return tuple(map(Caution.of, self.warnings))

    def checked(
        self,
        names: Sequence[str],
        accept: Sequence[str] = (),
        *,
        headline: Estimate | None = None,
        untested: Mapping[str, str] | None = None,
    ) -> Self:
        """With the named checks as its warnings decide them, and the status that follows.

        Parameters
        ----------
        names : sequence of str
            The checks that this kind of result always has.
        accept : sequence of str, optional
            Those that the analyst overrules.
        headline : Estimate, optional
            The answer. A fault that is larger than its interval fails.
        untested : mapping, optional
            For each check that these data cannot put to the test, the reason.

        Returns
        -------
        Result
            A copy.
        """
        headline = headline or Estimate()
        tolerance = tolerance_of(headline.estimate, headline.lower, headline.upper)
        cautions = with_outcomes(self.warnings, accept, tolerance)
        checks = checks_of(names, cautions, untested or {})
        status = self.status
        if status in WITH_FIGURES:
            status = FAILED_CHECKS if worst_failure(checks) else OK
        warnings = tuple(dict.fromkeys((*cautions, *unneeded_acceptances(checks, accept))))
        return replace(self, status=status, warnings=warnings, checks=checks)

    def answer(self) -> str:
        """The result in plain words, for the analyst: nothing is withheld. A failed check is said first."""
        cause = worst_failure(self.checks)
        if cause and self.status == FAILED_CHECKS:
            return f"{do_not_rely(self.checks, for_caller(cause.with_flags))} {self.in_words()}"
        return self.in_words()

    def in_words(self) -> str:
        """The figures in one sentence, whatever the checks say of them."""
        if self.status not in WITH_FIGURES:
            return f"There is no estimate to rely on: {self.status}."
        if not (estimates := self._estimates()):
            return f"The table has {len(self.table()):,} rows."
        name, first = next(iter(estimates.items()))
        return f"The {name.replace('_', ' ')} is {first}."

    def table(self) -> pd.DataFrame:
        """The main figures. By default, every field that is an :class:`Estimate`."""
        return estimates_table(self._estimates())

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(
            {"status": self.status, **self._estimates(), "checks": self.checks, "warnings": self.warnings}
        )

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds of the result itself; by default its JSON form."""
        return self.to_dict()

    def outputs(self) -> dict[str, Any]:
        """The other files of its folder, by name. One that is None is not written.

        A ``.csv`` is a frame, a ``.gpkg`` a GeoDataFrame or several by name, and a ``.tif`` a ``Raster``.
        """
        return {"table.csv": self.table()}

    def save(self, out: str | Path, **page: Any) -> None:
        """Write the result's folder. An earlier one is replaced only once all is written.

        Parameters
        ----------
        out : str or Path
            The folder, which :func:`vmsdepl.load` reads back.
        **page
            As for :meth:`page`.
        """
        _output().save(self, out, **page)

    def page(self, **page: Any) -> str:
        """The report, which withholds what rests on too few vessels.

        Parameters
        ----------
        **page
            ``title``, ``min_vessels``, ``outline``, ``depth`` and ``basemap``. A study also takes a ``plan``.

        Returns
        -------
        str
            One offline HTML page.
        """
        return _output().page(self, **page)

    def map(self, **page: Any) -> "folium.Map":
        """The report's map, for a result that has places.

        Parameters
        ----------
        **page
            As for :meth:`page`.

        Returns
        -------
        folium.Map
            It shows in a notebook, and ``.save(path)`` writes it.
        """
        return _output().draw_map(self, **page)

    def _fields(self, without: Iterable[str] = ()) -> dict[str, Any]:
        """The fields by name, for a subclass's JSON form."""
        left_out = {"provenance", *without}
        if not self.checks:
            left_out.add("checks")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def _estimates(self) -> dict[str, Estimate]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Estimate)}

    def __repr__(self) -> str:
        table = self.table().to_string(index=False, float_format="{:.4g}".format, na_rep="-", max_rows=40)
        warnings = [f"warning: {text}" for text in self.warnings]
        return "\n".join([f"{type(self).__name__}: {self.status}", table, *warnings])

    def _repr_html_(self) -> str:
        table = self.table().to_html(index=False, float_format="{:.4g}".format, na_rep="-", max_rows=40)
        warnings = "".join(f"<li>{html.escape(text)}</li>" for text in self.warnings)
        return f"<p><b>{type(self).__name__}</b>: {html.escape(self.status)}</p>{table}<ul>{warnings}</ul>"


def if_any(table: pd.DataFrame) -> pd.DataFrame | None:
    """For :meth:`Result.outputs`: a table that is written only if it has rows."""
    return table if len(table) else None


def _output() -> Any:
    """The one import against the order of the folders: a result is drawn and stored by those after it."""
    return import_module("vmsdepl.workflows.output")
