"""`stormswitch decide`."""

import atexit
import gc
import json
import sys
import time
from contextlib import nullcontext
from typing import Annotated

import typer

from stormswitch.errors import InputError
from stormswitch.model.files import stream_lines
from stormswitch.model.kernels import interpreted
from stormswitch.model.network import network_of
from stormswitch.model.records import parse_json, parse_record
from stormswitch.model.state import State
from stormswitch_cli.common import (
    AcCheckOption,
    CaseArgument,
    PolicyChoice,
    SolverChoice,
    SolverOption,
    ValuesOption,
    open_case,
    open_values,
)

app = typer.Typer(add_completion=False)

# A few states of a small case are answered sooner by plain Python than Numba can be loaded.
_SMALL_BUSES, _SMALL_SWITCHES, _INTERPRETED_S = 150, 12, 1.5


@app.command()
def decide(
    case: CaseArgument,
    values: ValuesOption = None,
    policy: Annotated[
        PolicyChoice,
        typer.Option(
            case_sensitive=False, envvar="STORMSWITCH_POLICY", help="adp and paper need --values."
        ),
    ] = PolicyChoice.ADP,
    solver: SolverOption = SolverChoice.AUTO,
    ac_check: AcCheckOption = None,
    deadline_s: Annotated[
        float | None,
        typer.Option(min=0, envvar="STORMSWITCH_DEADLINE_S", help="Time allowed for each state."),
    ] = None,
    _json: Annotated[bool, typer.Option("--json", help="The output is always JSON.")] = True,
) -> None:
    """Answer each state on standard input with one decision, both as JSON Lines.

    A state that is refused is answered with {"error": ...}, and the exit status is then 2.
    """
    from stormswitch.policies.policy import Policy, warm_up

    atexit.register(gc.freeze)  # the last collection would take a tenth of a second
    loaded = open_case(case)
    trained = open_values(values, loaded)
    with interpreted():  # this only labels the zones
        network_of(loaded.feeder)
    adviser = Policy(loaded, policy.value, trained, solver=solver.value, ac_check=ac_check)
    if deadline_s is not None:
        warm_up()
    feeder, refused = loaded.feeder, False
    small = (
        len(feeder.buses) <= _SMALL_BUSES
        and len(feeder.switches) + len(feeder.generators) <= _SMALL_SWITCHES
    )
    quick = small and deadline_s is None and policy != PolicyChoice.EXACT
    interpret_until = time.process_time() + _INTERPRETED_S * quick
    for number, line in stream_lines(sys.stdin.buffer, "standard input"):
        source = f"standard input, line {number}"
        try:
            with interpreted() if time.process_time() < interpret_until else nullcontext():
                state = parse_record(State, parse_json(line, source), source)
                answer = adviser.decide(state, deadline_s=deadline_s).model_dump(mode="json")
        except InputError as refusal:
            error, refused = InputError(source, refusal.faults), True
            print(f"stormswitch: {error}", file=sys.stderr)
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)
    if refused:
        raise typer.Exit(2)
