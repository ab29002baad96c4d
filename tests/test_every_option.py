"""An option that is given is used, or refused. None passes in silence."""

import warnings

import pytest
from every_command import command_line, small_calls
from scenes import cli

from landcarbon import InputError
from landcarbon.core.commands import COMMANDS

# These change how a run is carried out or written, not its result, and have tests of their own.
OF_THE_RUN = {"out", "overwrite", "report", "quiet", "workers", "scheduler", "cog", "templates"}
# Rules for what the small inputs do not hold. They are tested on inputs that do.
OF_OTHER_DATA = {
    "density": "horizons without a density",
    "unknown": "polygons that are partly unknown",
    "depth_from": "profiles with a forest floor",
    "select": "layers that explain nothing",
    "unseen": "classes that the model does not know",
}
NAMES = [name for name, command in COMMANDS.items() if command.is_repeatable]


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    return small_calls(tmp_path_factory.mktemp("inputs"))


def another_value(option, usual):
    """One that must change the result if it is used, as a name that nothing has must."""
    if option.kind == "flag":
        return not option.default
    if option.choices:
        others = [choice for choice in option.choices if choice not in str(usual)]
        value = others[-1]
    elif option.kind in ("integer", "number"):
        value = usual + 3 if isinstance(usual, int | float) else 7
    else:
        value = "nonsense"
    if option.named == "always":
        return {"2005": value}
    return [value] if option.repeats else value


def outcome(name, arguments):
    """All that a user sees of a run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = COMMANDS[name].function(**arguments)
    tables = {"summary": result.summary, **result.tables}
    maps = {name: cells.to_numpy().tobytes() for name, cells in result.maps.items()}
    texts = {name: table.to_csv() for name, table in tables.items()}
    return repr(result), result.warnings, result.files, texts, maps


@pytest.mark.parametrize("name", NAMES)
def test_every_option_changes_the_result_or_is_refused(name, calls):
    plain, silent = outcome(name, calls[name]), []
    for argument, option in COMMANDS[name].options.items():
        if argument in OF_THE_RUN or argument in OF_OTHER_DATA:
            continue
        value = another_value(option, calls[name].get(argument, option.default))
        try:
            if outcome(name, calls[name] | {argument: value}) == plain:
                silent.append(option.flag)
        except InputError:
            pass
    assert not silent


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_keeps_only_the_last_of_two_values(name, calls):
    for argument, option in COMMANDS[name].options.items():
        if option.repeats or option.is_argument or option.kind == "flag":
            continue
        others = {key: value for key, value in calls[name].items() if key != argument}
        done = cli(*command_line(name, others), option.flag, "1", option.flag, "2")
        assert done.exit_code == 2 and f"{option.flag} takes one value" in done.stderr
