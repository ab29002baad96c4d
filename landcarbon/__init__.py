"""Maps of landscape carbon stocks and fluxes.

The public API is what ``__all__`` lists. Every subpackage is private.
"""

from landcarbon.core.errors import InputError as InputError
from landcarbon.core.errors import LandcarbonWarning as LandcarbonWarning
from landcarbon.core.errors import OutputError as OutputError
from landcarbon.core.result import Result as Result
from landcarbon.core.version import __version__ as __version__

# isort: off
# One line for each method, in the order of `landcarbon --help`. None imports a numerical library.
from landcarbon.soil.commands import *
from landcarbon.survey.commands import *
from landcarbon.lookup.commands import *
from landcarbon.forest.commands import *
from landcarbon.stand.commands import *
from landcarbon.plots.commands import *
from landcarbon.terrain.commands import *
from landcarbon.regression.commands import *
from landcarbon.chronosequence.commands import *
from landcarbon.turnover.commands import *
from landcarbon.core.repeat import repeat_run as repeat_run

__all__ = sorted(name for name, value in globals().items() if callable(value) and name[0] != "_")
