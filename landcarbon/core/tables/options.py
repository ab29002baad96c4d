"""The options by which users say what their tables hold."""

from collections.abc import Mapping, Sequence

from landcarbon.core.declarations import TABLES, Group, Options, option


class TableOptions(Options, group=Group("What your tables hold", TABLES)):
    column: Mapping[str, str | float] | None = option(
        "text",
        "Read their column as ours: dbh_in=DIA, plot=site+plot, status=STATUSCD:1=live,2=dead, "
        "plot_area_m2=400 for all rows, or tree= for none. trees.dbh_in=DIA is for one table.",
        metavar="OURS=THEIRS",
        repeats=True,
        named="always",
        default=None,
    )
    where: Mapping[str, str | float | Sequence[str | float]] | None = option(
        "text",
        "Only these rows of each table that has the column, like INVYR=2021,2022. With != it "
        "leaves them out.",
        metavar="COLUMN=VALUES",
        repeats=True,
        named="always",
        default=None,
    )
