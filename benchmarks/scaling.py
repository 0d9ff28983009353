"""What many levels, many terms, tensors and censoring cost, beside a fit that lacks them."""

import pickle
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import cholesky
from scipy.special import expit
from statsmodels.duration.hazard_regression import PHReg

from concavereg import fit

from .harness import best_time, duration, machine, publish, table

THREE = "concave(a) + increasing(b) + increasing(c)"
smooth = partial(fit, smooth=True)


def sample(n, noise=0.3, levels=3):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((n, 3)), columns=list("abc")).assign(g=np.arange(n) % levels)
    eta = np.sin(3 * data.a) + data.b**2 + np.sqrt(data.c)
    times, stops = rng.exponential(size=(2, n)) / [np.exp(eta - 1.5), np.ones(n)]
    data["y"] = eta + rng.normal(size=levels)[data.g] + noise * rng.standard_normal(n)
    data["skewed"] = np.exp(5 * data.c**2)
    return data.assign(
        hit=1 * (rng.random(n) < expit(eta - 1.5)),
        t=np.minimum(times, stops),
        d=1 * (times < stops),
    )


def summary_of(formula, data):
    """A summary keeps what it works out, so each needs a fresh fit, which is taken off."""
    return lambda: smooth(formula, data).summary()


def cox(data):
    found = PHReg(data.t, data[["a", "b", "c"]], data.d).fit()
    assert np.abs(found.model.score(found.params)).max() < 1e-6, "Cox's model did not converge"


def pairs():
    """What is timed, and what it is compared with."""
    big, rng = sample(100_000), np.random.default_rng(1)
    levels, by = sample(100_000, levels=5_000), "y ~ concave(a, by=g)"
    yield (
        "`concave(x) + C(g)`, 5,000 levels, 10⁵ rows / with `random(g)`",
        *(partial(fit, f"y ~ concave(a) + {term}(g)", levels) for term in ("C", "random")),
    )
    yield (
        "`concave(x, by=g)`, smooth, 200 levels of 50 rows / 20 levels",
        *(partial(smooth, by, sample(50 * count, levels=count)) for count in (200, 20)),
    )
    crossed = sample(20_000, levels=2_000).assign(h=rng.integers(0, 1_000, 20_000))
    crossed["y"] += 0.5 * rng.normal(size=1_000)[crossed.h]
    square = np.cov(rng.normal(size=(1_000, 2_000)))
    yield (
        "crossed random terms, 2,000 × 1,000 levels, 20,000 rows / a Cholesky factor of order 1,000",
        partial(smooth, "y ~ concave(a) + random(g) + random(h)", crossed),
        partial(cholesky, square),
    )
    wide = pd.DataFrame(rng.random((5_000, 50))).add_prefix("x")
    terms = "y ~ " + " + ".join(f"increasing({name})" for name in wide)
    wide["y"] = np.sqrt(wide).sum(axis=1) + rng.normal(size=5_000)
    for name, *model in (
        ("smooth terms", terms, wide),
        ("levels of `by=`", by, sample(2_500, levels=50)),
    ):
        yield (
            f"fit and `summary()` of 50 {name} / the fit",
            summary_of(*model),
            partial(smooth, *model),
        )
    yield (
        "a tensor, 10⁵ rows / the sum of its two curves",
        *(
            partial(smooth, f"y ~ {terms}", big)
            for terms in ("increasing(b, c)", "increasing(b) + increasing(c)")
        ),
    )
    yield (
        "three smooth terms, one on skewed x, 10⁵ rows / with `roughness='plain'`",
        *(
            partial(
                smooth,
                f"y ~ concave(a) + increasing(b) + increasing(skewed, roughness='{scale}')",
                big,
            )
            for scale in ("auto", "plain")
        ),
    )
    survival = partial(smooth, f"censored(t, d) ~ {THREE}", family="survival")
    yield (
        "survival, three smooth terms, 10⁵ rows / binomial",
        partial(survival, big),
        partial(smooth, f"hit ~ {THREE}", big, family="binomial"),
    )
    yield "the same / statsmodels' linear Cox fit", partial(survival, big), partial(cox, big)
    yield (
        "the same on 10⁶ rows / on 10⁵",
        partial(survival, sample(1_000_000)),
        partial(survival, big),
    )
    quiet = sample(3_000, 1e-3)
    for name, term in (("an idle slope limit", "slope=(-99, 99)"), ("`by=`", "by=g")):
        yield (
            f"three exact terms, noise 1e-3, with {name} / without",
            *(
                partial(fit, f"y ~ {terms} + C(g)", quiet)
                for terms in (THREE.replace("(a)", f"(a, {term})"), THREE)
            ),
        )


def peak_megabytes(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:,.0f} MB"


def main():
    warnings.simplefilter("ignore")
    rows = []
    for name, ours, other in pairs():
        memory, times = peak_megabytes(ours), [best_time(run, 3.0) for run in (ours, other)]
        rows.append([name, f"{times[0] / times[1]:.3g}×", " / ".join(map(duration, times)), memory])
    data = sample(100_000, levels=5_000)[["a", "g", "y"]]
    size = len(pickle.dumps(fit("y ~ concave(a) + C(g)", data))) / data.memory_usage().sum()
    note = f"The fit with 5,000 fixed effects pickles to {size:.1f} times its data."
    publish(
        "scaling",
        table(["case", "ratio", "times", "peak memory"], rows),
        note,
        machine("statsmodels"),
    )


if __name__ == "__main__":
    main()
