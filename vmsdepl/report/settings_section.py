"""The settings behind a page, each with its flag and its meaning."""

from collections.abc import Collection
from pathlib import PurePath

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import shown
from vmsdepl.core.options import Options, flag
from vmsdepl.report.blocks import folded, note, section, table


def settings_section(settings: Options, remark: str = "", *, without: Collection[str] = ()) -> Markup:
    """The settings in force. Paths stay out of the page, since they may name a person or a vessel."""
    rows = []
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if value is not None and value != () and name not in without:
            rows.append((flag(name), _as_typed(value), field.description, value != field.default))
    frame = pd.DataFrame(rows, columns=["Setting", "Value", "Meaning", "changed"])
    changed = frame.pop("changed").astype(bool)
    return section(
        "Settings",
        table(frame[changed]) if changed.any() else "All settings are the defaults.",
        folded("Defaults", table(frame[~changed])) if not changed.all() else None,
        note(remark),
    )


def _as_typed(value: object) -> str:
    """A setting's value as the user wrote it, such as ``30ft``."""
    if isinstance(value, PurePath):
        return "a file"
    if isinstance(value, tuple):
        return ", ".join(map(_as_typed, value))
    return f"{value:.10g}" if type(value) is float else shown(getattr(value, "text", value))
