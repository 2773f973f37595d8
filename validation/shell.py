"""A command as this system's shell takes it."""

import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """Double quotes serve both cmd and PowerShell. Backslashes before a quotation mark are doubled."""
    if re.fullmatch(r"[\w.:/\\=%+-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda match: 2 * match[1] + '\\"' * len(match[2]), word) + '"'
