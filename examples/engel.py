"""Fit Engel's curve: spending on food rises with income, ever more slowly."""

import concavereg

data = concavereg.datasets.load_engel()
income, food = data["income"], data["foodexp"]
model = concavereg.ShapeRegression("increasing_concave").fit(income, food)

print(f"An increasing concave fit to {len(data)} households, in francs a year:\n")
print(model.curve_.to_frame().round(3).to_string(index=False, na_rep=""))
print(
    f"\n{model.n_iter_} pivots by {model.solver_}; optimality error {model.optimality_error_:.0e}"
)

concavereg.plot_fit(model, income, food).figure.savefig("engel.png", dpi=150)
print("Wrote engel.png")
