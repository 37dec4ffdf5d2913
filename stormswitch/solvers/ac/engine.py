"""A private OpenDSS engine."""

import weakref
from typing import Any

from stormswitch.errors import MissingExtraError

WHOLE_MATRIX = 2

_spare_engines: list[Any] = []


def new_engine(purpose: str = "Reading OpenDSS files") -> Any:
    """One that starts no program and leaves the working folder alone. Arrays are NumPy's."""
    try:
        from opendssdirect.OpenDSSDirect import OpenDSSDirect
    except ImportError:
        raise MissingExtraError(purpose, "opendss") from None
    shared = OpenDSSDirect(prefer_lists=False)
    shared.Basic.AllowChangeDir(False)
    shared.Basic.AllowDOScmd(False)
    shared.Basic.AllowEditor(False)
    return shared.NewContext()


def engine_for(owner: object, purpose: str) -> Any:
    """An empty engine, for as long as `owner` lives. None is ever freed, so they are reused."""
    try:
        engine = _spare_engines.pop()
    except IndexError:
        engine = new_engine(purpose)
    engine.Text.Command("clear")
    weakref.finalize(owner, _spare_engines.append, engine)
    return engine
