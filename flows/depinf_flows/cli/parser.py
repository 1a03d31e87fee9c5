"""The command line's flags. Values stay text here, and the study's model checks them."""

import re
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Sequence

from depinf_schemas.errors import did_you_mean
from depinf_schemas.urls import require_no_secret_in

_STATUS = (
    "Exit status: 0 done; 1 published, but some site-waves or the sink failed; 2 nothing done."
)


class _Version(Action):
    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"depinf {version('prefect-depinf')}")
        parser.exit()


class _Once(Action):
    """Two columns for one role may be parts to add up, so the last must not simply win."""

    def __call__(self, parser: ArgumentParser, args: Namespace, value: object, *_: object) -> None:
        if getattr(args, self.dest) not in (None, value):
            fix = "To add two up, use --derive."
            parser.exit(2, f"depinf: --{self.dest} takes one column. {fix}\n")
        setattr(args, self.dest, value)


def _commas(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def parse(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser(
        "depinf", description="Conservative intervals for network surveys.", epilog=_STATUS
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    estimate = command("estimate", "Estimate from one file, without Prefect.")
    estimate.add_argument("file", metavar="FILE")
    _add_question(estimate)
    _add_network(estimate)
    _add_file(estimate)
    _add_intervals(estimate)
    _add_models(estimate)

    run = command("run", "Run a study once, and publish what is new.")
    serve = command("serve", "Run a study on its schedule.")
    check = command("check", "Validate a study and its files; solve and publish nothing.")
    status = command("status", "Show how fieldwork is going, and each site-wave's state.")
    export = command("export", "Write the copy of the results that may leave the team.")
    preview = command("preview", "Write the report and tables without Prefect; publish nothing.")
    people = command("people", "Write each person's weights and the trees, for the data's owner.")
    plan = command("plan", "Say what a next wave of each size can be expected to show.")
    _add_plan(plan)
    sink = command("sink", "Print the SQL that creates the study's sink, or take the sink over.")
    sink.add_argument("study", metavar="STUDY.toml")
    job = sink.add_mutually_exclusive_group(required=True)
    job.add_argument("database", nargs="?", choices=["postgresql", "mysql", "mariadb", "sqlite"])
    job.add_argument(
        "--take-over", action="store_true", help="write it, though another output wrote it last"
    )
    for subcommand in (run, serve, check, status, export, preview, people):
        subcommand.add_argument("study", metavar="STUDY.toml")
    for subcommand in (export, preview, people):
        subcommand.add_argument("folder", metavar="DIR")
    for subcommand in (export, preview):
        subcommand.add_argument(
            "--language", metavar="CODE", help="of the documents: en, fr, es, pt, ru, or your own"
        )
    preview.add_argument(
        "--all-groups", action="store_true", help="join and withhold nothing; not for sharing"
    )
    people.add_argument("--outcome", metavar="NAME", help="the indicator that colours the trees")
    for subcommand in (run, check, preview, people, plan):
        subcommand.add_argument("--site", action="append", default=[], help="only this; may repeat")
        subcommand.add_argument("--wave", action="append", default=[], help="only this; may repeat")
    for subcommand in (run, check, status):
        subcommand.add_argument(
            "--format",
            choices=["text", "json"],
            default="text",
            dest="account_format",
            help="json is for programs",
        )
    run.add_argument("--dry-run", action="store_true", help="say what it would do; write nothing")
    run.add_argument("--force", action="store_true", help="recompute what has not changed too")
    run.add_argument("--prune", action="store_true", help="withdraw rows whose files are gone")
    run.add_argument("--accept", action="store_true", help="publish deliveries that are held")

    init = command("init", "Draft a study file from a data file's columns.")
    init.add_argument("file", metavar="FILE")
    init.add_argument("--output", default="study.toml", help="default study.toml; - only prints")
    init.add_argument("--sheet", help="an Excel sheet's name or number")

    demo = command("demo", "Simulate a multi-site study, run it and show the results.")
    demo.add_argument("folder", metavar="DIR", nargs="?", help="default depinf-demo")
    demo.add_argument(
        "--centre", action="store_true", help="each site shares only results; in depinf-centre"
    )

    for word in filter(re.compile(r"[\w+:]+://").match, argv):  # An error below would quote it.
        require_no_secret_in(word)
    args, unknown = parser.parse_known_args(_with_negative_values(argv))
    if unknown:
        chosen = commands.choices[args.command]
        hint = did_you_mean(unknown[0], re.findall(r"--[a-z-]+", chosen.format_usage()))
        parser.exit(2, f"depinf: {args.command} does not take '{unknown[0]}'.{hint}\n")
    return args


def _with_negative_values(argv: Sequence[str]) -> list[str]:
    """Argparse would take the -9,-8 of ``--missing-codes -9,-8`` for a flag."""
    joined: list[str] = []
    for word in argv:
        if re.match(r"-\.?\d", word) and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _add_plan(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="STUDY.toml", nargs="?")
    add("--sizes", metavar="N,N", type=_commas, required=True, help="people at each site")
    add("--prevalence", metavar="P", help="before a first wave: the expected one, such as 0.2")
    add("--degree", metavar="D", help="before a first wave: how many others a typical person knows")
    add("--format", choices=["table", "csv"], default="table", help="default table")


def _add_question(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("what to estimate").add_argument
    add("--outcome", metavar="COL", required=True, action="append", help="its column; may repeat")
    add("--positive", metavar="VALUE", action="append", help="a code that counts as 1; may repeat")
    add("--below", metavar="X", help="count numbers under this as 1, in place of --positive")
    add("--at-least", metavar="X", help="count numbers from this up as 1")
    add("--kind", choices=["mean", "median", "levels"], help="mean averages small codes too")
    add("--denominator", metavar="COL", help="estimate the outcome's total over this column's")
    add("--where", metavar="TEST", action="append", help="COL=A,B or COL>=X or COL<X; may repeat")
    add("--by", metavar="COL", action="append", help="A,B crosses; may repeat")
    add("--bands", metavar="COL=X,Y", action="append", help="where to cut a column into groups")
    add("--compare", metavar="COL=A,B", action="append", help="group A against B; may repeat")
    add("--contrast", choices=["difference", "ratio"], help="for --compare; default difference")
    add("--weights", metavar="rds2|ss|COL", help="estimate for the population, not the sample")
    add("--population", metavar="N", help="its size, for ss weights and numbers of people")
    add("--count", metavar="N", help="estimate that size, from how many really have the outcome")


def _add_network(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("degrees and ties").add_argument
    add("--id", metavar="COL", action=_Once, help="each respondent's own code")
    add("--degree", metavar="COL", action=_Once, help="how many people each respondent knows")
    add("--max-degree", metavar="N", help="a bound for everyone; caps --degree if both are given")
    add("--in-sample-degree", metavar="K", help="assume at most K ties each within the sample")
    add("--missing-degree", metavar="max|median|ties|error|N", help="default max")
    add("--degree-weights", choices=["repaired", "reported"], help="reported is R's convention")
    add("--recruiter", metavar="COL", action=_Once, help="the recruiter's id")
    add("--coupon", metavar="COL", action=_Once, help="the coupon redeemed")
    add("--issued", metavar="COL,COL", help="the coupons given out")
    add("--lineage", metavar="COL", action=_Once, help="codes that extend the recruiter's")
    add("--nominations", metavar="COL,COL", help="the ids of those whom each person named")
    add("--cluster", metavar="COL", action=_Once, help="everyone with one value is tied")
    add("--edges", metavar="FILE", help="known ties: a list, a matrix, GraphML or Pajek")
    add("--edge-sheet", metavar="SHEET", help="without --edges, a sheet of the survey's own file")
    add("--edge-columns", metavar="FROM,TO", type=_commas, help="those that hold the ties' ends")
    add("--edge-weight", metavar="COL|false", help="only rows above zero in it are ties")


def _add_file(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--missing-codes", metavar="[COL=]998,999", action="append", help="may repeat")
    add("--sheet", help="an Excel sheet's name or number")
    add("--encoding", help="such as cp1251; detected if left out")
    add("--separator", help="detected if left out")
    add("--decimal", metavar=".|,", help="the decimal mark, where 1,234 is ambiguous")
    add("--dates", choices=["day first", "month first"], help="where 01/02/2024 is ambiguous")
    add("--include", metavar="SQL", action="append", help="who is in the survey at all")
    add("--derive", metavar="NAME=SQL", action="append", help="a new column; may repeat")
    add("--accept", metavar="FINDING", type=_commas, action="extend", help="a known finding")
    add("--fatal", metavar="FINDING", type=_commas, action="extend", help="a finding to stop at")


def _add_intervals(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("intervals").add_argument
    add("--level", help="default 0.95")
    add("--interval", choices=["wald", "logit"], help="for the paper's methods; default wald")
    add("--methods", metavar="A,B", type=_commas, help="show these; see docs/method.md")
    add("--all-methods", action="store_true", help="show every default method, in full")
    add("--quote", choices=["conservative", "model"], help="default conservative")
    add("--gap", help="how far above the exact maximum a variance may be; default 1e-3")
    add("--time-limit", metavar="S", help="seconds a solve; default none")
    add("--add-degree", metavar="K,K", type=_commas, help="also with degrees raised by K")
    add("--multiply-degree", metavar="F,F", type=_commas, help="also with degrees times F")
    add("--bias", metavar="G,G", type=_commas, help="also with weights wrong by a ratio of G")
    add("--threshold", metavar="X", help="find the F and G at which the interval reaches X")
    add("--min-group-size", metavar="N", default="0", help="suppress smaller groups; default 0")
    add("--format", choices=["table", "csv", "json"], default="table", help="default table")


def _add_models(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("regression").add_argument
    add("--covariates", metavar="COL,COL", help="regress the outcome on these")
    add("--categorical", metavar="COL,COL", help="those whose numbers are codes")
    add("--family", choices=["linear", "logistic", "poisson"], help="default linear")
    add("--reference", metavar="COL=A", action="append", help="its other levels are against A")
    add = parser.add_argument_group("effects under interference").add_argument
    add("--exposure", metavar="COL=A,B", help="the effect of exposure level A against B")
    add("--probabilities", metavar="COL,COL", help="each person's chance of A and B")
    add("--estimator", choices=["hajek", "horvitz_thompson"], help="default hajek")
