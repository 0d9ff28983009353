"""Check the flags for responses that are more than a number: ordered, or censored."""

from .arguments import Options
from .messages import CommandError, note


def check_family_flags(options: Options) -> None:
    """Refuse a flag that the family has no use for."""
    kind = options.law.response if options.family or options.link else "number"
    for flag, given, usable, needs in (
        ("--levels", options.levels, kind == "ordered", "ordinal"),
        ("--event", options.event, kind in ("time", "measured"), "survival or transformed"),
        ("--entry", options.entry, kind == "time", "survival"),
    ):
        if given and not usable:
            raise CommandError(f"{flag} needs --family {needs}")
    if options.event_value and options.event is None:
        raise CommandError("--event-value needs --event COL, the column that holds that value")
    if kind == "time" and options.event is None:
        note("every time was taken for an event; if some are censored, pass --event COL")
