"""How blocks get run: settings, workers, checkpoints and progress."""
