"""What the package raises, and how an optional dependency is asked for."""

import difflib
from collections.abc import Callable, Collection
from importlib import import_module
from types import ModuleType

from vmsdepl.core.terms import as_keywords


class VmsdeplError(Exception):
    """Base of every error raised on purpose. The command line prints it without a traceback."""

    @property
    def with_flags(self) -> str:
        """The message as the command line prints it."""
        return str(self)


class InputError(VmsdeplError, ValueError):
    """A file, frame or setting that cannot be used: where the fault is, and what to do about it.

    ``problem`` and ``remedy`` name settings by their flags. In Python the message has them as keywords.

    >>> print(InputError("'x' is not a number", "Correct it", file="tows.csv", row=4, column="catch"))
    tows.csv, row 4, column 'catch': 'x' is not a number. Correct it.
    """

    def __init__(
        self,
        problem: str,
        remedy: str = "",
        *,
        file: object = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.problem, self.remedy = problem, remedy
        self.file, self.row, self.column = file, row, column
        super().__init__(self._message(as_keywords))

    @property
    def with_flags(self) -> str:
        """The message as the command line prints it."""
        return self._message(str)

    def _message(self, reworded: Callable[[str], str]) -> str:
        """The place and then the problem and remedy, each ``reworded`` for the command line or for Python."""
        place = []
        if self.file is not None:
            place.append(str(self.file))
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column '{self.column}'")
        sentences = [reworded(part) for part in (self.problem, self.remedy) if part]
        text = " ".join(part if part.endswith((".", "?")) else f"{part}." for part in sentences)
        return f"{', '.join(place)}: {text}" if place else text

    def __reduce__(self) -> tuple[object, ...]:
        """For pickling, as from a Dask worker. The default would call ``__init__`` with the finished message."""
        return Exception.__new__, (type(self), *self.args), {**self.__dict__, "args": self.args}


class WriteError(VmsdeplError, OSError):
    """A file that could not be written whole. It keeps the system's ``errno``.

    >>> print(WriteError("effort.tif", OSError(28, "No space left on device")))
    effort.tif: could not be written (No space left on device). Check the free space, and that you may write there.
    """

    def __init__(self, file: object, cause: Exception) -> None:
        reason = getattr(cause, "strerror", None) or str(cause)
        super().__init__(getattr(cause, "errno", None), reason, str(file))

    def __str__(self) -> str:
        remedy = "Check the free space, and that you may write there."
        return f"{self.filename}: could not be written ({self.strerror}). {remedy}"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.filename, OSError(self.errno, self.strerror))


class VmsdeplWarning(UserWarning):
    """Raised by readers, whose plain frames have no ``warnings`` of their own."""


def nearest_or_all(name: str, known: Collection[str], plural: str) -> str:
    """The remedy for an unknown name: the ``known`` one that is most like it, or else a list of them all.

    >>> nearest_or_all("nroth", ["north", "east"], "areas"), nearest_or_all("x", ["north", "east"], "areas")
    ('Did you mean north?', 'The areas are north, east')
    """
    close = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"The {plural} are {', '.join(known)}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a heavy optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise VmsdeplError(
            f"This needs {module}, which comes with the '{extra}' extra. "
            f'In the vmsdepl source folder, run: pip install ".[{extra}]"'
        ) from None
