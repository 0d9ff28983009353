"""Run the command as ``python -m concavereg``."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
