from .._shared import main
from . import __doc__, checks, confidence, cost, questions, setting, tradeoffs

MODULES = [cost, confidence, questions, checks, tradeoffs]
main(__doc__, [part for each in MODULES for part in each.PARTS], setting.flags)
