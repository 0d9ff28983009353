"""Draw the pictures of the guide to surfaces and frontiers."""

from pathlib import Path

import matplotlib.pyplot as plt

import concavereg
from concavereg import datasets

IMAGES = Path(__file__).resolve().parent.parent / "images"

formula = "log_yield ~ concave(seed_rate, spacing) + C(block)"
concavereg.fit(formula, datasets.load_turnip()).plot().figure.savefig(
    IMAGES / "surface.png", dpi=110
)

formula = "invest ~ increasing_concave(value, capital)"
frontier = concavereg.fit_frontier(formula, datasets.load_grunfeld(), errors="multiplicative")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
frontier.plot(left)
frontier.plot_efficiency(right)
figure.savefig(IMAGES / "frontier.png", dpi=110)
