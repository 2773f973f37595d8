"""A folder per study: its `result`, its `plots` and `page`, the computation (`study`), and its `command`."""

# Each study's folder, which is also its command, and the public functions of its `study` module.
STUDIES = {
    "validate": ["validate"],
    "calibrate": ["calibrate"],
    "forecast": ["forecast"],
    "plan": ["plan"],
    "fit": ["fit"],
    "solve": ["solve"],
    "optimize": ["optimize"],
    "explain": ["explain"],
    "sweep": ["sweep"],
    "explore": ["explore"],
    "check": ["check", "record_baseline"],
    "paper": ["paper"],
}
