from .._shared import main
from ..real.setting import flags
from . import __doc__, contexts, frontiers, optimisers

main(__doc__, [*optimisers.PARTS, *contexts.PARTS, *frontiers.PARTS], flags)
