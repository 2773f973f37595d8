"""The condition-based maintenance problem, on which every solver and simulator stands.

scenario   The asset, its costs and the assumptions in force
policies   What is done at an inspection, and what that adds to a cycle
user_code  A surrogate or a model that the user wrote
numerics   Distributions, confidence intervals and the compiling of kernels
reading    Files, tables, numbers and units as people write them
errors     What the user is told when input is wrong
limits     The largest problems accepted
threads    Settings of the whole process, changed safely from several threads
"""

from cbm.errors import CbmvalWarning, InputError, ResourceError
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario, write_template
from cbm.user_code.model import Model

__all__ = [
    "CbmvalWarning",
    "InputError",
    "Model",
    "Policy",
    "ResourceError",
    "Scenario",
    "load_scenario",
    "write_template",
]
