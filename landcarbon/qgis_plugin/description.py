"""The declarations as plain data, which is all that the plugin knows of landcarbon."""

import hashlib
import json
import re
from typing import Any, get_args

from landcarbon.core.commands import COMMANDS, Command, Family, Section
from landcarbon.core.constants import builtin_files
from landcarbon.core.declarations import Option

_BUILTINS = {"table": ".csv", "file": ".toml"}
_LEFT_OUT = ("quiet",)  # the log has only what the plugin puts there


def described_commands() -> list[dict[str, Any]]:
    return [_command(command) for command in COMMANDS.values()]


def interface_digest() -> str:
    """Differs between two installs whose commands or options differ."""
    return hashlib.sha256(json.dumps(described_commands()).encode()).hexdigest()[:16]


def _command(command: Command) -> dict[str, Any]:
    about = command.about
    section = about.section.section if isinstance(about.section, Family) else about.section
    options = [option for group in command.groups.values() for option in group]
    return {
        "name": about.name,
        "title": about.title or about.name.capitalize(),
        "summary": f"{about.summary} {about.description}".strip(),
        # Numbered, since the toolbox sorts its groups by name.
        "section": f"{get_args(Section).index(section) + 1}. {section}",
        "makes_maps": "workers" in command.options,
        "maps": list(about.maps),
        "options": [_option(option) for option in options if option.name not in _LEFT_OUT],
    }


def _option(option: Option) -> dict[str, Any]:
    text = f"{option.help} {option.detail}"
    # A default name is already in its box.
    offered = None if isinstance(option.default, str) else _BUILTINS.get(option.kind)
    plain = ("name", "kind", "help", "detail", "metavar", "choices", "repeats", "named", "of")
    more = ("or_number", "or_name", "needs", "is_main", "is_required", "is_argument")
    return {
        **{name: getattr(option, name) for name in plain + more},
        "shown_default": option.shown_default,
        "flag": option.typed_flag,
        "default": None if option.is_required else option.default,
        "group": option.group and option.group.title,
        "builtins": [
            name
            for name, file in builtin_files().items()
            if file.suffix == offered and re.search(rf"(?<![\w-]){name}(?![\w-])", text)
        ],
    }
