"""The paths by which pickles of format 1 name classes that have since moved."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "additive": (),
    "additive.fitting": ("model.upgrade",),
    "inference.additive_model": ("model.upgrade",),
    "inference.estimated": ("model.upgrade",),
    "inference.model": ("model.base", "inference.answers", "inputs"),
    "inference.one_curve": ("model.upgrade",),
    "results.tables": ("results.summaries.tables",),
}


class _Moved(ModuleType):
    """A module that finds its names in their new homes."""

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("__"):
            for home in _MOVED[self.__name__.partition(".")[2]]:
                if hasattr(module := import_module(f"{__package__}.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def serve_old_paths() -> None:
    """Make the old modules importable. Nothing is loaded until a name is asked of one."""
    for path in _MOVED:
        sys.modules[f"{__package__}.{path}"] = _Moved(f"{__package__}.{path}")
