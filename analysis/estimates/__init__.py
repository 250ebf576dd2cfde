"""From sums to numbers with intervals.

Each estimator is a function of `Observations`, and of other estimators' results, that returns a frozen
result. A field of a result that bears a metric's name is that metric. `motion` calls them all.

Many modules: one for each family of metrics, beside the three that they all build on.
"""
