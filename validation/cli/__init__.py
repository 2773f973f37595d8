"""What every command is made of: options, output folders and exit codes."""
