"""The JSON file that holds a curve."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

FORMAT = "concavereg.curve"
VERSION = 3
_FIRST_FIELDS = {"kind", "axis", "extrapolate", "knots", "values", "rises"}


def stamp(fields: dict[str, Any]) -> dict[str, Any]:
    """``fields`` under the format's name, and the earliest version that holds them."""
    first = fields.keys() <= _FIRST_FIELDS and "levels" not in fields["axis"]
    version = 3 if fields["extrapolate"] == "periodic" else 1 if first else 2
    return {"format": FORMAT, "version": version, **fields}


def require_known(state: object, name: str = FORMAT, latest: int = VERSION) -> dict[str, Any]:
    """Return ``state`` if it has the format ``name``, in a version up to the ``latest``."""
    if not isinstance(state, dict) or state.get("format") != name:
        raise ValueError(f'it lacks "format": "{name}"')
    if state.get("version") not in range(1, latest + 1):
        raise ValueError(
            f"its format version is {state.get('version')!r} and this release reads up to "
            f"{latest}; upgrade concavereg"
        )
    return state


def write(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Write ``state``. A failure, or another writer of the same path, leaves a whole file."""
    text = json.dumps(state, allow_nan=False, default=lambda array: array.tolist())
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: its folder does not exist.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The state in a file. JSON's reader sees byte-order marks and UTF-16 by itself."""
    return require_known(json.loads(Path(path).read_bytes()))
