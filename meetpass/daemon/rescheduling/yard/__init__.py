"""A closed yard: inbound freight waits along the way, and passengers keep their times (Häll and others).

The paper's rules become limits and prices in the usual problem, so every method can solve it. Those that can
be impossible to keep are prices, and the evaluation says how far a plan breaks them.
"""

from meetpass.daemon.rescheduling.yard.evaluation import YardEvaluation
from meetpass.daemon.rescheduling.yard.impact import impact_of
from meetpass.daemon.rescheduling.yard.rule_sets import freer_rules, loosest_rules, usual_rules
from meetpass.daemon.rescheduling.yard.rules import NOTICEABLE_COST, YardRules

__all__ = [
    "NOTICEABLE_COST",
    "YardEvaluation",
    "YardRules",
    "freer_rules",
    "impact_of",
    "loosest_rules",
    "usual_rules",
]
