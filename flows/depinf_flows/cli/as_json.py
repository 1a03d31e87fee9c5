"""``--format json``: a command's account, and nothing else, on standard output."""

import io
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stdout

from depinf_schemas.account import Account
from depinf_schemas.errors import DepinfError
from depinf_tasks.disclosure.row_numbers import without_rows
from depinf_tasks.system.isolation import in_safe_words


def with_account(command: Callable[[Namespace], Account], args: Namespace) -> None:
    """There is one even if the command fails. Its error is raised all the same."""
    try:
        with redirect_stdout(io.StringIO()):
            account = command(args)
    except Exception as error:
        print(_of_a_failure(error, args).model_dump_json(indent=2))
        raise
    print(account.model_dump_json(indent=2))


def _of_a_failure(error: Exception, args: Namespace) -> Account:
    if isinstance(error, DepinfError) and error.account:
        return error.account
    return Account(
        command=args.command,
        exit_status=2,
        error=without_rows(in_safe_words(error)),
        is_dry_run=getattr(args, "dry_run", False),
    )
