"""Users' files and what they type: text, tables, numbers and units. Nothing here knows what a scenario is."""
