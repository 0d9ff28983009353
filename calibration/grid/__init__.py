"""The error rates of every allowed model, against a known truth.

``cells`` lists the models, ``samples`` and ``responses`` draw their data, ``questions`` asks each
fit for its tests and intervals, and ``__main__`` publishes the rates. ``tests/test_grid.py`` is the
coarse form.
"""
