"""The scenario: an asset, its environment, its maintenance and the assumptions in force.

definition, parts       The `Scenario` and its tables, checked once when built. Read these first.
unchecked               What those checks need to know beforehand
laws                    Sojourn-time distributions beyond the four families: SciPy's, tables and objects
matrix                  A transition matrix, which is a surrogate
parameters              Its free numbers, for the user's own code
upkeep                  Whether its repairs, misreading, practice and hidden failure make sense together
times                   Whether its times are plausible
load, overrides         A scenario from a file, and changes to it by dotted key
repricing               The same quickly, where only prices change
calibration, plausible  The sampling errors and the drift that it may hold, and scenarios drawn within those
costs                   The layout of a cycle's record, and the one table that prices it
start                   Where an asset stands when a forecast begins
support                 What a solver or an engine declares that it honours
"""

from cbm.scenario.definition import Scenario, require_real_system, require_scenario

__all__ = ["Scenario", "require_real_system", "require_scenario"]
