"""From the ``family`` and ``link`` arguments to a family of our own."""

from copy import deepcopy
from typing import Any

from ..inputs import choose
from .amounts import Gamma, Normal, Tweedie
from .base import Family
from .binomial import Binomial, QuasiBinomial
from .counts import NegativeBinomial, Poisson, QuasiPoisson

# Our class, statsmodels', and the arguments that the name stands for. A bare Tweedie would be
# statsmodels' Poisson-like default.
_GLMS: dict[str, tuple[Any, str, dict[str, Any]]] = {
    "gaussian": (Family, "Gaussian", {}),
    "binomial": (Binomial, "Binomial", {}),
    "poisson": (Poisson, "Poisson", {}),
    "gamma": (Gamma, "Gamma", {}),
    "negative_binomial": (NegativeBinomial, "NegativeBinomial", {"alpha": 1.0}),
    "tweedie": (Tweedie, "Tweedie", {"var_power": 1.5}),
    "quasibinomial": (QuasiBinomial, "Binomial", {}),
    "quasipoisson": (QuasiPoisson, "Poisson", {}),
}
_OF_ANY_MEAN = {"log": "Log", "identity": "Identity"}
_OF_SHARES = {
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
    "loglog": "LogLog",
    "cauchy": "Cauchy",
    **_OF_ANY_MEAN,
}
_OF_AMOUNTS = {**_OF_ANY_MEAN, "sqrt": "Sqrt", "inverse": "InversePower"}

_TRANSFORMATIONS = ("ordinal", "survival", "transformed")

NAMES = [*_GLMS, *_TRANSFORMATIONS]


def find_family(family: Any, link: Any = None) -> Family:
    """The family for None, a name, or one of statsmodels' families, which is never kept or changed.

    A negative binomial that comes as a name or a class has its dispersion estimated.
    """
    if isinstance(family, Family):
        return family
    if family is None and link is None:
        return Family()
    if family is None or isinstance(family, str):
        family = choose("family", (family or "gaussian").lower().replace(" ", "_"), NAMES)
    if isinstance(family, str) and family in _TRANSFORMATIONS:
        from .transformation import KINDS, Transformation

        links = KINDS[family][1]
        return Transformation(
            family, choose(f"The link of the {family} family", link or links[0], links)
        )
    return _glm(family, link)


def _glm(family: Any, link: Any) -> Family:
    from statsmodels.genmod import families

    for name, (kind, title, arguments) in _GLMS.items():
        theirs = getattr(families, title)
        if isinstance(family, theirs):
            own, bare = deepcopy(family), False
        elif family is theirs or (isinstance(family, str) and family == name):
            own, bare = theirs(check_link=False, **arguments), True
        else:
            continue
        if link is not None:
            links = _OF_SHARES if kind.is_share else _OF_AMOUNTS
            chosen = choose(f"The link of the {name} family", link, list(links))
            own._link = getattr(families.links, links[chosen])()
        if kind is Family:
            if isinstance(own.link, families.links.Identity):
                return Family()
            if link is not None:
                return Normal(own)
            break
        if kind.is_share:
            own.n = 1  # statsmodels leaves the trials of its last fit here
        return kind(own, bare) if kind is NegativeBinomial else kind(own)
    raise ValueError(
        "family must be statsmodels' Binomial, Poisson, Gamma, NegativeBinomial or Tweedie, "
        f"its Gaussian with the identity link, or the name of one; got {family!r}. For another "
        "Gaussian link, pass link=."
    )
