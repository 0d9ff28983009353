"""Draw the pictures of the guide to constraints, from its own examples."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

import concavereg

DOCS = Path(__file__).resolve().parent.parent


def save(axes, name):
    axes.figure.savefig(DOCS / "images" / f"{name}.png", dpi=110)


def two_panels():
    return plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")[1]


guide = {}
text = (DOCS / "constraints.md").read_text("utf-8")
exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), guide)

guide["ax"].figure.set_size_inches(6.4, 3.4)
save(guide["ax"], "origin")

left, right = two_panels()
concavereg.plot_fit(guide["model"], guide["strike"], guide["quote"], ax=left)
left.set(xlabel="strike", ylabel="price of the call")
grid = np.linspace(50, 150, 400)
truth = 0.8 * norm.pdf(grid, 104, 8) + 0.2 * norm.pdf(grid, 84, 12)
right.plot(grid, guide["calls"].second_derivative(grid), color="#0072B2", label="second derivative")
right.plot(grid, truth, "--", color="0.4", label="true density")
right.set(xlabel="price of the asset at expiry", ylabel="density")
right.spines[["top", "right"]].set_visible(False)
right.legend(frameon=False)
save(left, "calls")

left, right = two_panels()
day, cover, growth = guide["day"], guide["cover"], guide["growth"]
concavereg.plot_fit(growth, day, cover, ax=left).set_title('"s_shaped", between 0 and 1')
centred = concavereg.ShapeRegression("increasing", centered=True).fit(day, cover)
concavereg.plot_fit(centred, day, cover, ax=right).set_title('"increasing", centred')
for ax in (left, right):
    ax.set(xlabel="day", ylabel="cover")
save(left, "growth")
