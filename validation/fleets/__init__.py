"""What forecasts and plans share: a fleet as it is read, solved, stood in for and described."""
