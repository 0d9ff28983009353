"""Turn the library's advice about Python arguments into advice about flags."""

import re
from collections.abc import Iterable

_ALIKE = ("weights", "by", "shape", "family", "smooth", "quantile", "bounds", "through", "solver")
_FLAGS = {name: name for name in (*_ALIKE, "link")}
_FLAGS |= {"cov_type": "robust", "covariates": "covariate"}
_NAME = f"(?:{'|'.join(_FLAGS)})"
_VALUE = r"""'[^']*'|"[^"]*"|\([^()]*\)|[\w-]+(?:\.\d+)?"""
# The library writes an argument with its value, or as the first word, or after one of these verbs.
_MENTION = (
    rf"(?<![\w-])(?P<name>{_NAME})=(?P<value>{_VALUE})?"
    rf"|(?:^|(?<=[Pp]ass )|(?<=[Oo]mit )|(?<=[Dd]rop )|(?<=takes no )|(?<=cannot take ))"
    rf"(?P<names>{_NAME}(?:(?:, | or | and ){_NAME})*)(?![\w=-])"
)
# Advice that only a formula can follow, and the command's own.
_ADVICE = {
    "write successes + failures ~ ...": "give the share as --y and the trials as --weights",
    "Fit it alone, or limit its slope": "Fit it alone",
    "Omit it, or give each predictor a term of its own": "Omit it, or pass one --x",
    "the x of through must": "the x of --through must",
    "use a log link": "pass --link log",
    "or make it an ordered category": "or list its levels with --levels",
    "first at index ": "first in row ",
}
_TENSOR = re.compile(r"For that shape along each axis, write tensor\(.*\)\.")
_TERM = r"\w\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"  # such as concave(x, through=(0, 0))


def as_flags(text: str, columns: Iterable[str] = ()) -> str:
    """Reword ``smooth=True`` as ``--smooth``, and so on. Terms and ``columns`` are left alone."""
    for advice, own in _ADVICE.items():
        text = text.replace(advice, own)
    text = _TENSOR.sub("Make the shape increasing or decreasing, or pass one --x.", text)
    kept = [re.escape(name) for name in columns if re.search(_MENTION, name)]
    return re.sub("|".join([_TERM, *(rf"{name}(?!=)" for name in kept), _MENTION]), _reword, text)


def _reword(match: re.Match[str]) -> str:
    if match["names"]:
        return re.sub(_NAME, lambda name: f"--{_FLAGS[name[0]]}", match["names"])
    if not match["name"]:
        return match[0]
    flag, value = _FLAGS[match["name"]], re.sub(r"""['"() ]""", "", match["value"] or "")
    if match["name"] == "cov_type" and value != "robust":
        return f"{match[0]} in Python"  # The command has no flag for the others.
    if value in ("False", "None"):
        return f"no --{flag}"
    return (
        f"--{flag}" if value in ("", "True", flag) else f"--{flag} {value.replace('None', 'none')}"
    )
