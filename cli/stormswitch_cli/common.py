"""What the commands share: option types, loading a case, and printing."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stormswitch.errors import InputError
from stormswitch.examples import EXAMPLES, example
from stormswitch.model.case import Case, load_case
from stormswitch.policies.values import Values

if TYPE_CHECKING:  # `decide` prints only JSON, and should not wait for Rich
    from rich.console import Console


class PolicyChoice(StrEnum):
    """The values of --policy."""

    ADP = "adp"
    LOOKAHEAD = "lookahead"
    REACTIVE = "reactive"
    PAPER = "paper"
    EXACT = "exact"


class SolverChoice(StrEnum):
    """The values of --solver."""

    AUTO = "auto"
    MILP = "milp"
    MCCORMICK = "mccormick"


CaseArgument = Annotated[
    str,
    typer.Argument(metavar="CASE", help=f"A case file, or an example: {', '.join(EXAMPLES)}."),
]
JsonOption = Annotated[
    bool, typer.Option("--json", envvar="STORMSWITCH_JSON", help="Print the figures as JSON.")
]
SeedOption = Annotated[
    int, typer.Option(min=0, envvar="STORMSWITCH_SEED", help="Seed of the sampled storms.")
]
StormsOption = Annotated[
    int, typer.Option(min=2, max=100_000, envvar="STORMSWITCH_STORMS", help="How many to sample.")
]
ValuesOption = Annotated[
    Path | None, typer.Option(envvar="STORMSWITCH_VALUES", help="A file written by `train`.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        min=1, max=256, envvar="STORMSWITCH_WORKERS", help="Cores to use.", show_default="all"
    ),
]
SolverOption = Annotated[
    SolverChoice,
    typer.Option(
        case_sensitive=False,
        envvar="STORMSWITCH_SOLVER",
        help="milp forces the plain MILP; mccormick gives it the paper's value term.",
    ),
]
AcCheckOption = Annotated[
    bool | None,
    typer.Option(
        "--ac-check/--no-ac-check",
        envvar="STORMSWITCH_AC_CHECK",
        show_default="as the feeder says",
        help="Check each decision with a full AC power flow.",
    ),
]


def open_case(name: str) -> Case:
    """A file of that name wins over an example of that name."""
    return example(name) if name in EXAMPLES and not Path(name).is_file() else load_case(name)


def open_values(path: Path | None, case: Case) -> Values | None:
    """The values in this file, checked against the case. None if no file is given."""
    if path is None:
        return None
    values = Values.load(path)
    values.check(case, path)
    return values


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def train_values(case: Case, seed: int, workers: int | None = None, quiet: bool = False) -> Values:
    """Train for adp, with a progress bar."""
    from stormswitch.policies.adp.training import train

    with progress_bar("Training", quiet) as advance:
        return train(case, seed=seed, workers=workers or available_cores(), progress=advance)


def refuse_overwriting(output: Path | None, *inputs: str | Path | None) -> None:
    """Raise InputError if the output is one of the inputs."""
    for name in filter(None, inputs):
        if output and output.is_file() and Path(name).is_file() and output.samefile(name):
            raise InputError(output, "is an input of this command; choose another name")


def console(stderr: bool = False) -> "Console":
    """Markup is off, because names from users' files are text."""
    from rich.console import Console

    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    width = 140 if piped else None
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def print_json(data: Any) -> None:
    """Print strict, indented JSON on standard output."""
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def progress_bar(title: str, quiet: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, moved by calling `advance(done, total)`."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console(stderr=True), disable=quiet) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
