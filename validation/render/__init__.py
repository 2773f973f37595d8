"""Results as terminal text, figures, reports and files."""
