"""The track model's priors and main tuning constants. The manual's table is written from here.

Lesser tuning constants, and limits on time or memory, stand beside the code that uses them.
"""

from typing import Self


class Constant(float):
    """A number with its ``symbol`` in the manual, its ``unit``, its ``meaning`` and its ``source``."""

    symbol: str
    unit: str
    meaning: str
    source: str

    def __new__(
        cls, value: float, symbol: str = "", unit: str = "", meaning: str = "", source: str = ""
    ) -> Self:
        constant = super().__new__(cls, value)
        constant.symbol, constant.unit, constant.meaning, constant.source = symbol, unit, meaning, source
        return constant


LOG_RATE, TOW_LENGTHS, SHARE = "log catch rate", "tow lengths", "share"
_WEAK = "a weak prior"
_SIMULATED = "simulation"

# The trend through the season
TREND_SD = Constant(
    0.2, "σ₁", LOG_RATE, "Prior SD of the change from the season's start to its end",
    "scallop meats change by about a quarter in a season",
)  # fmt: skip
PEAK_SD = Constant(
    0.15, "σ₂", LOG_RATE, "Prior SD of the season's middle above the mean of its ends",
    "the same change, where it peaks in mid-season",
)  # fmt: skip
SKEW_SD = Constant(0.05, "σ₃", LOG_RATE, "Prior SD of the trend's cubic term", "judgement: a third of σ₂")
FULL_TREND_DAYS = Constant(
    60, "T₀", "days", "A shorter season has those three SDs in proportion to its length",
    "judgement: meats take about two months to change by a quarter",
)  # fmt: skip
MEASURED_TREND_SHARE = Constant(
    0.1,
    "m",
    SHARE,
    "What is left of those SDs when meat weights are measured",
    "judgement: sampling error of 2%",
)

# Random effects, each with a gamma prior of shape 2
FIELD_SD = Constant(1, "σ_u", LOG_RATE, "Prior mode of the density field's SD", _WEAK)
DAY_SD = Constant(0.05, "σ_d", LOG_RATE, "Prior mode of the SD of days", _WEAK)
VESSEL_SD = Constant(0.08, "σ_v", LOG_RATE, "Prior mode of the SD of vessels", "judgement of skippers' skill")
TRIP_SD = Constant(0.03, "σ_b", LOG_RATE, "Prior mode of the SD of trips", _WEAK)
BED_SD = Constant(2, "σ_B", LOG_RATE, "SD of the levels of separate beds", _WEAK)
EFFORT_POWER_SD = Constant(
    1,
    "σ_γ",
    "none",
    "Prior SD of the power of effort in density",
    "skippers' effort rises at least as fast as density",
)
NODE_SPACING = Constant(
    0.3, "Δ", TOW_LENGTHS, "Spacing of the field's lattice", "a tow averages away any finer detail"
)

# The swept-area ratio
NARROWEST_KERNEL = Constant(1 / 12, "h_min", TOW_LENGTHS, "Least bandwidth for smoothing pings", _SIMULATED)
WIDEST_KERNEL = Constant(0.2, "h_max", TOW_LENGTHS, "Greatest bandwidth", _SIMULATED)
KERNEL_NOISE = Constant(
    0.005,
    "ε",
    SHARE,
    "Between those, the sampling noise is at most 4ε of the variance of a tow's ratio",
    _SIMULATED,
)
THIN_GROUND = Constant(
    0.03,
    "f₀",
    "share of the mean ratio",
    "Added to a ratio before its logarithm is taken",
    "keeps unfished ground finite",
)

# Catches whose ground is known only at pings
SURROUNDINGS = Constant(
    0.3, "w", TOW_LENGTHS, "SD of the ground round a ping that stands for its tow",
    "1/√12 is the SD of a point along a tow",
)  # fmt: skip
BLEND_SD = Constant(0.5, "σ_c", SHARE, "Prior SD, about 1, of the weight c on those surroundings", _WEAK)
SLIGHT_FLATTENING = Constant(
    0.03, "σ_ρ", SHARE, "Half-normal SD of 1 − ρ, the contrast between places that reports hide", _SIMULATED
)
MOST_FLATTENING = Constant(
    0.7, "1 − ρ_min", SHARE, "Where skippers work narrow lines, 1 − ρ is uniform up to this", _SIMULATED
)
UNSEEN_TARGETING = Constant(
    0.05, "p₀", "probability", "Least prior chance of either range, whatever the pings show", "judgement"
)
UNCLEAR_TOWING = Constant(
    0.01, "v₁", SHARE, "So much bottom time in doubtful pings also gives the wider range", _SIMULATED
)

# Narrow lines
TARGETING_MEAN = Constant(
    0.2,
    "μ_a",
    "share of K",
    "Prior mean of the extra decline on fresh ground, where lines are towed again",
    _SIMULATED,
)
TARGETING_SD = Constant(0.45, "σ_a", "share of K", "Its prior SD", _WEAK)
TARGETING_FADES = Constant(
    0.5, "f", "share of the mean ratio", "The ratio over which that extra decline fades", _SIMULATED
)
LINES_EXHAUSTED = Constant(
    0.5,
    "F₁",
    "times swept",
    "Until the mean ratio is well past this, the extra decline cannot be told from K",
    _SIMULATED,
)
CLUMPING_CHANCE = Constant(
    0.3, "p_κ", "probability", "Prior chance that effort is clumped at all", "judgement"
)
CLUMPING_SD = Constant(0.3, "σ_κ", "log κ", "Half-normal SD of the clumping factor, if it is", _WEAK)

# Errors
WILDEST_RESIDUAL = Constant(
    6, "z", "SDs", "A larger residual is cut to this", "one mistyped catch must not steer the fit"
)
LEAST_CATCH_SD = Constant(0.01, "σ_min", LOG_RATE, "Least SD of a catch", "no catch is recorded more exactly")

# Checks
SEASON_GAP_DAYS = Constant(
    60, "G", "days", "A pause in fishing that starts a new season", "longer than weather closes a fishery"
)
MOST_SKILL_SD = Constant(
    0.22, "σ_v,max", LOG_RATE, "Vessels that differ more fail a check",
    "gear of 13 and 30 ft in one fleet gave 0.27 to 0.43, and skill at most 0.21",
)  # fmt: skip
LARGEST_TREND = Constant(
    1.1, "g_max", LOG_RATE, "A greater fall in the fleet's reported catch rate cannot be mostly a trend",
    "judgement: no meat loses two thirds of its weight",
)  # fmt: skip
CLEAR_CONTRAST = Constant(
    2.5,
    "z_K",
    "SEs",
    "How far above zero the efficiency must be with no prior on the trend",
    "a one-sided level of 0.6%",
)


def all_constants() -> list[Constant]:
    """In the order above."""
    return [value for value in globals().values() if isinstance(value, Constant)]
