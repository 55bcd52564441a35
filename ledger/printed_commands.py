"""Commands that are printed for the user to paste."""

import re
import sys
from collections.abc import Sequence

_IS_WINDOWS = sys.platform == "win32"
_PLAIN = re.compile(r"[\w./+][\w./:=+-]*|--[a-z][a-z-]*|-[0-9]+", re.ASCII)
_ESCAPED = re.compile(
    r"\{U\+((?!0000|D[89A-F])[0-9A-F]{4}|DC[89A-F][0-9A-F]|(?:[1-9A-F]|10)[0-9A-F]{4})\}"
)
# What cmd, PowerShell or Git Bash acts on even between double quotes.
_ACTIVE_ON_WINDOWS = re.compile(r'["$`%!“”„]|\\(?=\\|$)')
_ACTIVE_IN_SH = re.compile(r'["$`\\!]')
_QUOTED_WORD = r"""(?:"[^"]*"|'[^']*'(?:\\''[^']*')*)"""

#: What must stay on one line of a message: a command that is a paragraph or ends one after a colon,
#: a command's name in quotation marks, and an option with its quoted values.
UNBREAKABLE = re.compile(
    r"(?:^|(?<=: ))towerledger [a-z].*|'towerledger [a-z][\w -]*'"
    rf"|--section (?:{_QUOTED_WORD}|\S+) {_QUOTED_WORD}"
    rf"|--[a-z][a-z-]* [\w=]*{_QUOTED_WORD}"
)
#: A word that the command line takes as a value, although it starts with a dash.
NEGATIVE = re.compile(r"-\.?[0-9]")


def quoted(word: str) -> str:
    """As one word of a command, which the shell hands over unchanged and never acts on.

    cmd and PowerShell share no way to quote some characters, and a program cannot tell which of
    them its output will be pasted into. So those are spelled as {U+0024}, as is all that a terminal
    cannot show, and `unescaped` reads them back.
    """
    if _PLAIN.fullmatch(word):
        return word
    word = _ESCAPED.sub(lambda match: _escaped("{") + match[0][1:], word)
    word = "".join(each if each.isprintable() else _escaped(each) for each in word)
    if _IS_WINDOWS:
        word = _ACTIVE_ON_WINDOWS.sub(lambda match: _escaped(match[0]), word)
    elif _ACTIVE_IN_SH.search(word):
        return "'" + word.replace("'", "'\\''") + "'"
    return f'"{word}"'


def in_ascii(command: str) -> str:
    """The same command, with its quoted words in a form that no code page can change."""

    def word_in_ascii(match: re.Match[str]) -> str:
        return "".join(each if each.isascii() else _escaped(each) for each in match[0])

    return re.sub(_QUOTED_WORD, word_in_ascii, command)


def unescaped(argument: str) -> str:
    """The word that `quoted` was given, from what the shell handed over."""
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), argument)


def command_line(name: str, arguments: Sequence[object], options: Sequence[object] = ()) -> str:
    """A whole command. `options` holds flags and their values, a word each."""
    values, flags = ([str(word) for word in words] for words in (arguments, options))
    if any(value.startswith("-") and not NEGATIVE.match(value) for value in values):
        words = [*map(quoted, flags), '"--"' if _IS_WINDOWS else "--", *map(quoted, values)]
    else:
        words = [*map(quoted, values), *map(quoted, flags)]
    return " ".join(["towerledger", name, *words])


def _escaped(character: str) -> str:
    return f"{{U+{ord(character):04X}}}"
