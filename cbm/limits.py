"""The largest problems that cbmval accepts. Past one of these it refuses before any work starts."""

FILE_BYTES = 5_000_000
RESULT_BYTES = 200_000_000  # JSON that cbmval wrote itself, and a workbook once unpacked
CONDITIONS = 50
LEVELS = 12
PHASES = 200  # in one condition
STATES = 2_000  # sub-states times levels
TABLE_POINTS = 100_000  # of one sojourn-time distribution
CASES = 10_000
POLICIES = 5_000_000  # in an analytic search
GENERAL_POLICIES = 20_000  # the same for a general asset, whose policies are solved one by one
SIMULATED_POLICIES = 5_000  # in a search by simulation
EVENTS_PER_CYCLE = 1_000_000
EVENTS_ONCE_UNDER_WAY = 50_000_000  # after some cycles have ended, a far longer one is a heavy tail, worth the wait
COMPONENTS = 100  # of a cost from the user's own code
CV = (0.01, 10.0)
CV_BY_LEVEL = 5.0  # where shapes differ by level: past it, ages underflow and lose their quantile
YEARS = (1e-9, 1e9)
MONEY = 1e18
RECORDS = 50_000_000  # rows of inspection records, and cells of a wide table
RECORD_BYTES = 2_000_000_000  # in one file of them
HORIZON = 200  # years of a forecast
BUDGETS = 12  # in one plan
FLEET_ROWS = 1_000_000
FLEET_BYTES = 100_000_000
ASSETS = 1_000_000  # in a fleet, counts included
