"""The source paper's figures and tables, recomputed beside the printed ones."""
