"""From the ``family`` argument to a family of our own."""

from copy import deepcopy
from typing import Any

from ..inputs import choose
from .base import Family
from .binomial import Logistic
from .glm import Glm

_CLASSES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "gamma": "Gamma",
    "negative_binomial": "NegativeBinomial",
    "tweedie": "Tweedie",
}
# A bare Tweedie would be statsmodels' Poisson-like default, and a bare Gamma warns of its link.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "gamma": {"check_link": False},
    "negative_binomial": {"alpha": 1.0},
    "tweedie": {"var_power": 1.5},
}


def find_family(family: Any) -> Family:
    """The family for None, a name, or one of statsmodels' families, which is never kept or changed.

    A negative binomial that comes as a name or a class has its dispersion estimated.
    """
    if family is None:
        return Family()
    from statsmodels.genmod import families

    kinds = {name: getattr(families, title) for name, title in _CLASSES.items()}
    if isinstance(family, str):
        family = kinds[choose("family", family.lower().replace(" ", "_"), kinds)]
    bare = next((name for name, kind in kinds.items() if family is kind), None)
    own = deepcopy(family) if bare is None else family(**_DEFAULTS.get(bare, {}))
    name = next((name for name, kind in kinds.items() if isinstance(own, kind)), None)
    if name == "gaussian" and isinstance(own.link, families.links.Identity):
        return Family()
    if name is None or name == "gaussian":
        raise ValueError(
            "family must be statsmodels' Binomial, Poisson, Gamma, NegativeBinomial or Tweedie, "
            f"its Gaussian with the identity link, or the name of one; got {family!r}."
        )
    if name == "tweedie" and not own.var_power >= 1:
        raise ValueError(f"A Tweedie family's var_power must be 1 or more; got {own.var_power}.")
    if name == "binomial":
        own.n = 1  # statsmodels leaves the trials of its last fit here
        if type(own.link) is families.links.Logit:
            return Logistic(name, own)
    return Glm(name.replace("_", " "), own, bare == "negative_binomial")
