"""Write docs/validation.md: python docs/checks [FOLDER_OF_REAL_DATA]"""

import os
import sys
import warnings
from importlib import import_module
from pathlib import Path
from string import ascii_lowercase

import landcarbon

DOCS = Path(__file__).resolve().parents[1]
TOPICS = (
    *("forest", "burned_plots", "boreas", "marcell", "regression", "stands", "inventory"),
    "turnover",
)
INTRODUCTION = """\
# Validation

What are the numbers good for? Few of the maps have been tested in the field, so score yours on your own plots with
[`compare --plots`](compare.md).

| Command | Good for | Never tested in the field |
|---|---|---|
| `soil`, `simulate` | The regional mean of the surface layer in boreal uplands. Single plots are predicted no better than by a constant | The deep and wetland fluxes, which decide between sink and source |
| `survey` | What the survey itself states, totalled | The surveys, against independent cores |
| `forest` | The course of NEP after fire, and comparing scenarios on your own yields | Total stocks, wetlands, harvests, and any place but Thompson |
| `stand` | Reproducing its chapter, and mapping your own curves. CFLX holds less than half of measured aspen carbon | Its fluxes |
| `lookup` | Totals that are as good as your table or carbon map | The class maps, and Marcell's tables elsewhere |
| `fit`, `predict` | What its own score on unseen plots says | Land outside the range of your plots |
| `plots` | Stocks of plots and stands, from your measurements | Jenkins's groups, roots, snags, default wood densities and fluxes |
| `turnover` | Fits to single sites and cores | Its maps |

A check is **independent** when nothing that enters it was fitted, solved or chosen to give that figure. Any other is
only a **consistency** check. Misses are included. `python docs/checks DATA` computes this page; `DATA` is the folder
of public data that the tests read (see [Architecture](architecture.md#tests)).
"""  # noqa: E501
OF_THE_PAPERS = "These show that we compute what the authors did, not that their models are true."


def figure(value, digits):
    return f"{value:.{digits}g}" if abs(value) < 1000 else f"{value:,.0f}"


def difference(check):
    if check.published is None:
        return ""
    share = (check.ours - check.published) / abs(check.published)
    return f"{share:+.1%}" if abs(share) >= 0.0005 else "0.0%"


def row(check, letters):
    given = "" if check.published is None else figure(check.published, 4)
    kind = "independent" if check.independent else "consistency"
    kind += f"<sup>{letters[check.note]}</sup>" if check.note else ""
    cells = (check.quantity, given, figure(check.ours, 4), difference(check), kind)
    return f"| {' | '.join(cells)} |"


def table(title, other, checks):
    """Each group is named once, above its rows, and each note stands once, below the table."""
    notes = dict.fromkeys(check.note for check in checks if check.note)
    letters = dict(zip(notes, ascii_lowercase, strict=False))
    lines = [f"### {title}", "", f"| Quantity | {other} | Ours | Difference | Check |"]
    lines.append("|---|--:|--:|--:|---|")
    in_order = dict.fromkeys(["", *(check.group for check in checks)])
    for group in in_order:
        lines += [f"| **{group}** |"] * bool(group)
        lines += [row(check, letters) for check in checks if check.group == group]
    said = [f"- <sup>{letter}</sup> {note.rstrip('.')}." for note, letter in letters.items()]
    return [*lines, "", *said, ""] if said else [*lines, ""]


def page(data):
    field, papers, misprints = [], [], {}
    for topic in map(import_module, TOPICS):
        checks = list(topic.checks(data))
        if measured := [check for check in checks if check.in_the_field]:
            field += table(topic.FIELD_TITLE, "Measured", measured)
        if published := [check for check in checks if not check.in_the_field]:
            papers += table(topic.TITLE, "Published", published)
        for source, found in topic.MISPRINTS.items():
            misprints.setdefault(source, []).extend(found)
    corrections = []
    for source, found in misprints.items():
        corrections += [f"{source}:", "", *(f"- {text}" for text in found), ""]
    return "\n".join(
        [
            *(INTRODUCTION, "## Field checks", "", *field),
            *("## The papers' own figures", "", OF_THE_PAPERS, "", *papers),
            *("## Misprints that are corrected", "", *corrections),
        ]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", landcarbon.LandcarbonWarning)
    folder = sys.argv[1] if sys.argv[1:] else os.environ.get("LANDCARBON_TEST_DATA")
    if not folder:
        sys.exit(__doc__)
    target = Path(sys.argv[2]) if sys.argv[2:] else DOCS / "validation.md"
    target.write_text(page(Path(folder)), encoding="utf-8", newline="\n")
