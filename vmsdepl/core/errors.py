"""What the package raises, and how an optional dependency is asked for."""

from importlib import import_module
from types import ModuleType


class VmsdeplError(Exception):
    """Base of every error raised on purpose. The command line prints it without a traceback."""


class InputError(VmsdeplError, ValueError):
    """A file, frame or setting that cannot be used: where the fault is, and what to do about it.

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
        place = [
            *([] if file is None else [str(file)]),
            *([] if row is None else [f"row {row}"]),
            *([] if column is None else [f"column '{column}'"]),
        ]
        text = " ".join(
            part if part.endswith((".", "?")) else f"{part}." for part in (problem, remedy) if part
        )
        super().__init__(f"{', '.join(place)}: {text}" if place else text)

    def __reduce__(self) -> tuple[object, ...]:
        return Exception.__new__, (type(self), *self.args), {**self.__dict__, "args": self.args}


class VmsdeplWarning(UserWarning):
    """Raised by readers, whose plain frames have no ``warnings`` of their own."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a heavy optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise VmsdeplError(
            f"This needs {module}, which comes with the '{extra}' extra. "
            f'In the vmsdepl source folder, run: pip install ".[{extra}]"'
        ) from None
