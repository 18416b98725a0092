from .._shared import main
from . import __doc__, confidence, cost, questions, ranges, setting

main(__doc__, [*cost.PARTS, *confidence.PARTS, *questions.PARTS, *ranges.PARTS], setting.flags)
