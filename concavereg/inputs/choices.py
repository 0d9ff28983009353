"""Arguments that name one of a few choices."""

from collections.abc import Collection
from difflib import get_close_matches


def choose(argument: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``, and otherwise list them in a ValueError."""
    if isinstance(value, str) and value in choices:
        return value
    near = get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise ValueError(
        f"{argument} must be one of {', '.join(map(repr, choices))}; got {value!r}.{hint}"
    )
