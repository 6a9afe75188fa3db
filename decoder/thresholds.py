"""Every number that the decoder's decisions depend on, with its meaning and its origin.

docs/reference/thresholds.md is generated from this file.
"""

# Confidence intervals

MIN_BLOCKS = 10
"""The fewest blocks of trials that give a confidence interval.
Origin: our choice. With fewer, the scatter between blocks is itself known too poorly."""
CHECK_LEVEL = 0.01
"""The significance level of every check that compares two analyses of one cell.
Origin: convention. A cell meets about four checks, so under 5% of sound cells fail one."""
RECORDING_PARTS = 4
"""The number of consecutive parts of a recording whose estimates must agree.
Origin: our choice. It leaves each part eight blocks."""
