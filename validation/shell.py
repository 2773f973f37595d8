"""A command as this system's shell takes it.

On Windows it is to be typed at the prompt of cmd or of PowerShell. Both leave a % alone there, unless cmd finds a
variable's name between two. No one form serves these too: a batch file, which needs each % doubled; and in PowerShell
a backtick, or a word that starts with punctuation and goes on to a $name.
"""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w.:/\\=%+-]+")
_SIGN = re.compile(r"(%(?=\w.*%)|\$(?=[\w{(?^]))")  # cmd expands %NAME% and PowerShell $name, even in double quotes


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """A quotation mark after its sign, as in cost=$"500", keeps either shell from seeing a variable."""
    first, *rest = _SIGN.split(word)
    if first and not _PLAIN.fullmatch(first):
        # PowerShell ends a word at its second quotation mark if it starts with one.
        first = first[0] + _quoted(first[1:]) if rest and first[0].isalnum() else _quoted(first)
    pieces = (sign + _quoted(text) for sign, text in zip(rest[::2], rest[1::2], strict=True))
    return first + "".join(pieces) or '""'


def _quoted(text: str) -> str:
    """A quotation mark is doubled, and so are the backslashes before any."""
    return '"' + re.sub(r'(\\*)("|$)', lambda match: 2 * match[0], text) + '"'
