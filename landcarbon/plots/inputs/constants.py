"""The constants of `plots`: the built-in ones, under whatever the user's file changes."""

from landcarbon.core.constants import Constant
from landcarbon.core.files.toml_files import Section, read_toml
from landcarbon.core.types import PathLike

BUILT_IN = "inventory"
# By section. The least values catch a fraction typed for a percent, and the most kg/m3.
_LIMITS = {
    "carbon": (5.0, 70.0),
    "root_to_shoot": (0.0, 20.0),
    "shrub": (0.0, 1.0),
    "wood_density": (0.01, 1.5),
    "snag_density": (0.0, 1.5),
    "peat": (0.0, 500.0),
}


class Constants:
    """Remembers which were asked for, so that the report lists only those."""

    def __init__(self, source: PathLike) -> None:
        built_in = read_toml(BUILT_IN, BUILT_IN)
        self._all = _read(built_in, built_in) | _read(read_toml(source, BUILT_IN), built_in)
        self._used: set[str] = set()

    def __getitem__(self, name: str) -> Constant:
        self._used.add(name)
        return self._all[name]

    @property
    def used(self) -> list[Constant]:
        return [constant for name, constant in self._all.items() if name in self._used]


def _read(root: Section, built_in: Section) -> dict[str, Constant]:
    root.allow(("format", "model", "source", *_LIMITS))
    constants = []
    for name, (least, most) in _LIMITS.items():
        if name in root:
            section = root.section(name)
            section.allow(list(built_in.section(name)))
            constants += [section.constant(key, least=least, most=most) for key in section]
    return {constant.name: constant for constant in constants}
