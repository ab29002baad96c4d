"""What has been released keeps working, and the command line and Python say the same thing."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import click
import pytest
from make_reference import commands
from scenes import cli

import landcarbon
from landcarbon.core.commands import COMMANDS as DECLARED

# Each release's file has what it added. Nothing in them may change or go.
FOLDER = Path(__file__).parent / "stored"
STORED = [FOLDER / "interface.json", *sorted(FOLDER.glob("*/interface.json"))]
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in STORED]
COMMANDS = dict(commands())


def arguments_of(function):
    """Each argument's position, if it has one, and its default."""
    return {
        name: [
            index if p.kind is p.POSITIONAL_OR_KEYWORD else None,
            "required" if p.default is p.empty else repr(p.default),
        ]
        for index, (name, p) in enumerate(inspect.signature(function).parameters.items())
    }


def options_of(command):
    def form(p):
        words = ["flag" if getattr(p, "is_flag", False) else "value", "repeats" * p.multiple]
        return " ".join(filter(None, [*words, "required" * p.required]))

    return {option: form(parameter) for parameter in command.params for option in parameter.opts}


def released(part):
    return [item for release in RELEASES for item in release[part].items()]


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_are_kept(release):
    assert set(landcarbon.__all__) >= set(release["names"])
    assert all(getattr(landcarbon, name) for name in landcarbon.__all__)
    assert set(release["Result"]) <= set(dir(landcarbon.Result))


@pytest.mark.parametrize(("name", "arguments"), released("functions"))
def test_functions_keep_their_arguments(name, arguments):
    now = arguments_of(getattr(landcarbon, name))
    for argument, (position, default) in arguments.items():
        assert now[argument][0] == position, argument
        assert default in (now[argument][1], "required"), argument  # it may gain a default


@pytest.mark.parametrize(("name", "options"), released("commands"))
def test_commands_keep_their_options(name, options):
    """An option may come to repeat, or cease to be required, and nothing else."""
    now = options_of(COMMANDS[name])
    for option, form in options.items():
        words, before = set(now[option].split()), set(form.split())
        assert before - {"required"} <= words, option
        assert "required" not in words - before, option


def test_nothing_is_public_that_is_not_stored():
    """Add it to tests/stored. What is added to a released command must not be required."""
    for name, command in COMMANDS.items():
        known = [options for listed, options in released("commands") if listed == name]
        assert set(options_of(command)) == {option for options in known for option in options}
        assert not any("required" in form for later in known[1:] for form in later.values())
    assert set(landcarbon.__all__) == {name for release in RELEASES for name in release["names"]}


@pytest.mark.parametrize("name", sorted(set(DECLARED) - {"run"}))
def test_options_and_arguments_have_the_same_names(name):
    command, function = COMMANDS[name], getattr(landcarbon, DECLARED[name].function.__name__)
    assert {p.name for p in command.params} == set(inspect.signature(function).parameters)
    for option in command.params:
        if isinstance(option, click.Option) and option.name != "report":
            assert f"--{option.name.replace('_', '-')}" in option.opts
            assert option.help
    assert f"landcarbon {name} " in command.epilog


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from landcarbon.cli import main; main(['--help'], standalone_mode=False); "
        "sys.exit('numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "soil" in done.stdout) == (0, True)


@pytest.mark.parametrize("name", ["", "turnover", "chronosequence", *COMMANDS])
def test_help_is_whole_and_fits_a_terminal(name):
    lines = cli(*name.split(), "--help").stdout.splitlines()
    assert max(map(len, lines)) <= 100
    assert not [line for line in lines[1:] if line.endswith("...")]


def test_help_puts_what_is_required_first():
    lines = cli("simulate", "--help").stdout.splitlines()
    headings = [line for line in lines if line.endswith(":") and not line.startswith(" ")]
    assert headings[:2] == ["Required:", "Soil map:"]
    assert lines[lines.index("Required:") + 1].split()[0] == "--until"
