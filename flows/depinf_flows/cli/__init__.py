"""The ``depinf`` command. Each subcommand's module loads only when it runs, so help is instant."""

import io
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from depinf_flows.cli.parser import parse
from depinf_schemas.errors import DepinfError, PartlyPublishedError
from depinf_tasks.system import startup


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if done, 1 if some site-waves failed and the rest were published, else 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A pipe gets UTF-8 whatever the locale. A terminal may lack some letters.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        args = parse(sys.argv[1:] if argv is None else argv)
        module = f"{__name__}.{args.command}"
        if argv is None:  # The process is the command's own.
            startup.load(module)
        command = import_module(module).main
        if getattr(args, "account_format", None) == "json":
            command = partial(import_module(f"{__name__}.as_json").with_account, command)
        command(args)
    except DepinfError as error:
        print(f"depinf: {error}", file=sys.stderr)
        return 1 if isinstance(error, PartlyPublishedError) else 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as head, has had enough. Keep the final flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        from depinf_tasks.system.isolation import describe_safely

        if os.environ.get("DEPINF_DEBUG"):
            raise
        print(
            f"depinf: Stopped by an unexpected {describe_safely(error)}. Set DEPINF_DEBUG=1 to see "
            "its message, which may quote your data.",
            file=sys.stderr,
        )
        return 2
    return 0
