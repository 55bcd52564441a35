"""Refusing what the parser would mishandle: an option given twice, of which it would keep only the
last; and a stray URL, which its error would repeat, secret and all."""

import re
from typing import Any

from typer.core import TyperCommand

from .. import InputError
from ..ledger.locations import refuse_address

# A word that is a URL, perhaps run together with an option. One letter is a Windows drive.
_URL = re.compile(r"(-[\w-]+[=\s])?\W*[\w+.-]{2,}://")
_SECRET_URLS = ("--ledger", "--notify", "--alert")
_OTHER_URLS = ("--public-url", "--tile-url", "--note", "--reason", "--cause")


def refuse_stray_url(option: str, word: str) -> None:
    """Refuse a URL, unless it is the value of an option that may hold one."""
    if option not in _SECRET_URLS:
        refuse_address(word)  # a note would keep its password for ever
    if _URL.match(word) and (word.startswith("-") or option not in (*_SECRET_URLS, *_OTHER_URLS)):
        after = f", after {option}" if re.fullmatch(r"--?[a-z-]+", option) else ""
        raise InputError(
            f"A URL is given where it does not belong{after}. It is not repeated here, since it "
            "may hold a secret. For notices, give each URL its own --notify or --alert."
        )


class SingleValueCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {
            flag: each for each in self.params for flag in each.opts if flag.startswith("--")
        }
        given: dict[str, list[str]] = {}
        words = iter(args)
        for word in words:
            if word == "--":
                for argument in words:
                    refuse_stray_url("", argument)
                break
            flag, has_value, value = word.partition("=")
            option = options.get(flag)
            if option is None or getattr(option, "is_flag", False):
                continue
            values = [value] if has_value else []
            values += [next(words, "") for _ in range(option.nargs - len(values))]
            for each in values:
                refuse_stray_url(flag, each)
            if not option.multiple and given.setdefault(flag, values) != values:
                both = f", as '{' '.join(given[flag])}' and '{' '.join(values)}'"
                if flag in _SECRET_URLS or "://" in both:
                    both = ""
                hint = ""
                if flag in ("--distance", "--pu", "--from") and "--other-end" in options:
                    hint = " For the far locator's reading, use --other-end."
                raise InputError(f"{flag} is given twice{both}. Give it once.{hint}")
        return super().parse_args(ctx, args)
