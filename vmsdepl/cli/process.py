"""The command as a process on the user's machine: its console, its shell, and requests to stop."""

import io
import re
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vmsdepl.core.errors import VmsdeplWarning


def never_fail_to_print() -> None:
    """A letter that the console's code page lacks is printed as its escape."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def as_portable_toml(text: str) -> str:
    """TOML in ASCII, unless the output is UTF-8, so that it is the same file whichever shell saves it."""
    if sys.platform != "win32" and (sys.stdout.encoding or "utf-8").lower().replace("-", "") == "utf8":
        return text
    if sys.stdout.isatty():
        return text
    return re.sub(r"[^\x00-\x7f]", lambda letter: _escape(ord(letter[0])), text)


def for_shell(advice: str) -> str:
    """Advice with the quotes that the user's shell understands; cmd.exe knows only double ones."""
    return re.sub(r"(--[a-z-]+) '([^'\"]*)'", r'\1 "\2"', advice) if sys.platform == "win32" else advice


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within this block the package's own warnings print as one line, with no place in the source."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, VmsdeplWarning):
            text = message.args[0] if isinstance(message, Warning) else message
            print(f"warning: {getattr(text, 'with_flags', text)}", file=sys.stderr, flush=True)
        else:
            usual(message, category, *where)

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = usual


def stop_in_good_order() -> None:
    """Unwind on a request to stop, as on Ctrl-C, so that no track is left in the temporary folder."""

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a second request must not cut the clearing up short
        raise SystemExit(128 + number)  # the status that a shell gives for that signal

    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # A signal that is being ignored, as under nohup, stays ignored.
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)


def _escape(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
