"""A write that fails is an error that names the file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vmsdepl.core.errors import WriteError


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Name the file in any system error of the block. A full disk's own error names none."""
    try:
        yield
    except OSError as error:
        raise WriteError(path, error) from None


def write_text(text: str, path: str | Path) -> None:
    """Write a file of a result folder, as UTF-8."""
    with writing(path):
        Path(path).write_text(text, encoding="utf-8")


def replace_text(text: str, path: str | Path) -> None:
    """Write a file that stands alone. An earlier one is replaced only once the new one is whole."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".vmsdepl-{secrets.token_hex(4)}")
    with writing(path):
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            # A pipe or device is written to and not replaced. A protected file refuses, as it should.
            target.write_text(text, encoding="utf-8")
            return
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
