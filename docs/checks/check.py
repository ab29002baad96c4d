"""One row of docs/validation.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    quantity: str  # with its unit, unless the group has it
    published: float | None  # or measured; None for a score, such as an RMSE
    ours: float
    independent: bool  # false if any constant or input was fitted or solved to give this figure
    note: str = ""
    in_the_field: bool = False  # set beside measurements, and not beside a paper's own result
    group: str = ""  # a heading that rows share, with their unit if they have one
