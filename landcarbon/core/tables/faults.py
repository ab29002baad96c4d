"""All that is wrong, said at once, and ending in options to paste."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

from landcarbon.core.errors import InputError

_MOST_SHOWN = 20


def pasted(flag: str, value: str) -> str:
    """An option as any shell takes it."""
    if re.fullmatch(r"[\w.,:=+/-]*", value):
        return f"{flag} {value}"
    if re.search(r'["$`\\!]', value):
        return "{} '{}'".format(flag, value.replace("'", "'\\''"))
    return f'{flag} "{value}"'


class Refusal(InputError):
    """Problems, and the options that would mend them. Alternatives share a line."""

    def __init__(self, problems: str | Iterable[str], options: Iterable[str] = ()) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(dict.fromkeys(problems))
        self.options = list(dict.fromkeys(filter(None, options)))
        lines = self.problems
        if len(lines) > 1:
            more = [f"and {len(lines) - _MOST_SHOWN} more"] * (len(lines) > _MOST_SHOWN)
            lines = [f"{len(lines)} things are wrong:"]
            lines += [f"- {line}" for line in self.problems[:_MOST_SHOWN] + more]
        if self.options:
            lines = [*lines, "Add what is true of your table:", *(f"  {o}" for o in self.options)]
        super().__init__("\n".join(lines))


class Faults:
    """Gathers refusals, and raises them as one when its `with` block ends."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.options: list[str] = []

    def add(self, problem: str, *options: str) -> None:
        self.problems.append(problem)
        self.options += options

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Go on after a step that is refused."""
        try:
            yield
        except InputError as error:
            self._keep(error)

    def raise_any(self) -> None:
        if self.problems:
            raise Refusal(self.problems, self.options) from None

    def _keep(self, error: InputError) -> None:
        self.problems += error.problems if isinstance(error, Refusal) else [str(error)]
        self.options += error.options if isinstance(error, Refusal) else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError) and self.problems:
            self._keep(error)
        elif error is not None:
            return
        self.raise_any()
