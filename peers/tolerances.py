"""How near to R a result must be. It depends only on how the two methods are related."""

# The same objective, so that only the optimisers' stopping rules differ. Relative.
SAME_ESTIMATE = 1e-5
# The same, where R differentiates numerically or the objective is flat, as in a variance.
SAME_SPREAD = 1e-3
# The same, read from a summary that rounds it.
THREE_DIGITS = 5e-3

# Two efficient estimates of one coefficient, as by Cox's likelihood and the full one. In R's
# standard errors: a shift of a tenth takes 0.1 points from the coverage of a 95% interval.
CLOSE_ESTIMATE = 0.1
# Their standard errors, or variances of random effects. Relative.
CLOSE_SPREAD = 0.05
# Estimates or score tests whose models differ, as a spline and a Weibull baseline do. In standard
# errors: two of them that correlate at 0.97 differ with a standard deviation of a quarter.
RELATED_ESTIMATE = 0.5

# Curves with different bases and smoothing, at the worst of the new rows. In R's standard errors:
# no value may be further from R's than R's typically is from the truth.
CLOSE_CURVE = 1.0
