"""An option that is given is used, or the user hears that it cannot be."""

from collections.abc import Mapping
from typing import Any

from landcarbon.core.declarations import Option, option_name
from landcarbon.core.errors import InputError, warn


def idle_options(declared: Mapping[str, Option], values: Mapping[str, Any]) -> list[Option]:
    """Those that are given, though none of the options that they need is."""
    given = {name for name, value in values.items() if not declared[name].is_default(value)}
    needing = (option for name, option in declared.items() if name in given)
    return [o for o in needing if _needed(o, declared) and given.isdisjoint(o.needs)]


def lack(option: Option, declared: Mapping[str, Option]) -> str:
    """Why an idle option does nothing."""
    needed = " or ".join(map(option_name, _needed(option, declared)))
    return f"{option.flag} does nothing without {needed}."


def refuse_idle_options(declared: Mapping[str, Option], values: Mapping[str, Any]) -> None:
    idle = idle_options(declared, values)
    if refused := [option for option in idle if not option.is_harmless]:
        lacks = " ".join(lack(option, declared) for option in refused)
        raise InputError(f"{lacks} Add what is missing, or leave it out.")
    for option in idle:
        warn(lack(option, declared))


def _needed(option: Option, declared: Mapping[str, Option]) -> list[str]:
    return [name for name in option.needs if name in declared]
