"""The ``concavereg`` command: fit a curve to columns of a spreadsheet."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import parse_arguments
from .flags import as_flags
from .messages import Caution, CommandError, Note, report

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    A failure is one line on standard error, so notes are held back until the run has succeeded.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parse_arguments(argv)
    columns = options.columns if options else []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            # Imported late, so that --help and argument errors are quick.
            if options is None:
                from .compiling import run_compile

                run_compile()
            else:
                from .fit import run_fit

                run_fit(options)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python flushes once more on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except CommandError as error:
        report("error", str(error))
        return 1
    except (ValueError, NotImplementedError) as error:
        report("error", as_flags(str(error), columns))
        return 1
    except Exception as error:
        report("error", f"{type(error).__name__}: {error}")
        return 1
    for kind, text in dict.fromkeys((each.category, str(each.message)) for each in caught):
        if kind is Caution:
            report("warning", text)
        else:
            report("note", text if kind is Note else as_flags(text, columns))
    return 0
