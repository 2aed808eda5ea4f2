"""The events that do what a model's actions do between one simulation and the next."""

import json

from webng.errors import InputError
from webng.model.bngl.actions import SIMULATION, Action, Protocol
from webng.model.formulas.formula import Parser
from webng.model.formulas.scope import Scope

STEPS = ("setParameter", "setConcentration", "addConcentration")
RETURNS = ("resetParameters", "resetConcentrations")


def protocol_as_events(protocol: Protocol) -> list[str]:
    """A warning that shows the events, if the actions make one course of time in which something is set."""
    try:
        steps, end = _steps(protocol.skipped)
    except InputError:  # skipped actions need not be readable
        return []
    if not steps:
        return []
    tables = "".join(f"\n    [[events]]\n    at = {time:.12g}\n    set = {{ {pair} }}" for time, pair in steps)
    return [
        f"To follow the model's protocol, which ends at time {end:.12g}, put this in a settings file and "
        f"give that with -c:{tables}"
    ]


def _steps(actions: list[Action]) -> tuple[list[tuple[float, str]], float]:
    """The time of each step, what it sets, and the protocol's end. That is where it first goes back or branches."""
    elapsed = clock = 0.0
    steps: list[tuple[float, str]] = []
    waiting: list[tuple[float, str]] = []
    for action in actions:
        is_simulation = SIMULATION.fullmatch(action.name)
        if action.name in RETURNS or (is_simulation and not action.name.startswith("simulate")):
            break
        if action.name in STEPS:
            waiting.append((elapsed, _assignment(action)))
        elif is_simulation:
            settings = action.settings()
            continues = _number(settings.get("continue", "0"))
            start = _number(settings["t_start"]) if "t_start" in settings else clock * bool(continues)
            clock = _number(settings.get("t_end") or settings.get("sample_times", "").strip("[] ").split(",")[-1])
            elapsed, steps, waiting = elapsed + clock - start, [*steps, *waiting], []
    return steps, elapsed


def _assignment(action: Action) -> str:
    formula = action.pair()[1]
    name, written = action.written_pair()
    value = formula if isinstance(formula, float) else written
    if action.name == "addConcentration":
        value = f"{name} + ({written})"
    return f"{json.dumps(name)} = {json.dumps(value)}"


def _number(text: str) -> float:
    return Scope({}, {}).number(Parser(text).parse(), "A time")
