"""Numbers that many estimators share."""

SIGNIFICANCE = 0.05  # the level of a test, which matches the 95% intervals
INTERVAL_QUANTILES = (0.025, 0.975)  # the limits of a 95% interval
RELATIVE_TOLERANCE = 1e-9  # values that differ by less than this share are taken as equal
ROUNDING = 1e-12  # the relative size of the error that a few steps of arithmetic leave
TINY = 1e-300  # stands in for zero under a logarithm or in a divisor
MAX_EXPONENT = 700  # exp() of much more overflows
FIXED_SEED = 1999  # of draws within an estimate, so that the same records always give the same answer
