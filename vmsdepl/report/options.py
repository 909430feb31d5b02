"""The settings of the report."""

from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, Options


class ReportOptions(Options):
    """What the report and the map show."""

    title: Common[str] = Field("", description="The report's title")
    min_vessels: Common[int] = Field(
        3, ge=1, description="Withhold from the report what rests on fewer vessels; 1 is the analyst's view"
    )
    outline: tuple[Path, ...] = Field(
        (), description="A polygon file, such as a closed area, to draw on the map; it filters nothing"
    )
    depth: Path | None = Field(None, description="A raster of depth in metres, to draw under the map")
    basemap: bool = Field(
        False,
        description="Draw OpenStreetMap under the map; opening the report then tells its server the area",
    )

    @field_validator("outline", mode="before")
    @classmethod
    def _as_list_of_files(cls, outline: object) -> object:
        if not isinstance(outline, str | Path | list | tuple):
            raise InputError(
                "an outline is a file, or a list of them", "Save a frame with its to_file method"
            )
        return [outline] if isinstance(outline, str | Path) else outline

    def chosen(self) -> dict[str, Any]:
        """The settings that were given, with paths that hold from any folder."""
        outline = [path.absolute() for path in self.outline]
        depth = self.depth.absolute() if self.depth else None
        anchored = self.replace(outline=outline, depth=depth)
        return anchored.model_dump(mode="json", include=self.model_fields_set)
