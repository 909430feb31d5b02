"""The fields that several tables of sampled catches share: surveys, indices, series and paired tows."""

from vmsdepl.io.parsing.columns import Field


def amount_field(name: str, *aliases: str) -> Field:
    """An optional column of numbers that are not negative."""
    return Field(name, aliases=aliases, required=False, minimum=0)


def label_field(name: str, *aliases: str) -> Field:
    """An optional column of text."""
    return Field(name, "text", aliases, required=False)


_SPECIES_CODES = ("species_code", "species_id", "spp", "svspp", "rcode", "speccode", "aphia_id")
_SPECIES_NAMES = ("species_name", "scientific_name", "sciname", "common_name", "comname", "taxon")
_FRACTION_NAMES = ("sampling_fraction", "sample_fraction")
_FACTOR_NAMES = ("subfactor", "expansion_factor", "sampling_factor", "subsample_factor", "subsampling_factor")

SPECIES = label_field("species", *_SPECIES_CODES, *_SPECIES_NAMES)
GEAR = label_field("gear", "gear_code", "gear_type", "gear_name", "svgear")
TOW_ID = label_field("tow_id", "tow", "haul_id", "haul", "hauljoin", "tow_no", "tow_number", "haul_no")
SUBSAMPLING = (
    Field("subsample_fraction", aliases=_FRACTION_NAMES, required=False, minimum=0, maximum=1),
    Field("raising_factor", aliases=_FACTOR_NAMES, required=False, minimum=1),
)
VALIDITY = (
    Field("valid", "flag", ("valid_tow", "is_valid"), required=False),
    Field("void", "flag", ("invalid",), required=False),
)
