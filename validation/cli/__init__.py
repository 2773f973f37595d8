"""What the commands share.

options         The arguments, and the blocks of options that several commands take
call            One run of a command, from its arguments to its output
folders         The folder that it writes to
naming          The user's code, which runs only if it is typed
repeats         Values that a later one takes the place of
exits, process  Exit codes, streams and signals
"""
