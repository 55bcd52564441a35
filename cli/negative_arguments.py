"""Taking -5 as a tower, a line or a file, where the parser would see an unknown option."""

from typing import Any

from ..ledger.printed_commands import NEGATIVE
from .repeated_options import SingleValueCommand


class NegativeArgumentCommand(SingleValueCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        value_counts = {
            flag: 0 if getattr(each, "is_flag", False) else each.nargs
            for each in self.params
            for flag in each.opts
        }
        options: list[str] = []
        arguments: list[str] = []
        words = iter(args)
        for word in words:
            if word == "--":
                arguments += words
            elif word == "-" or not word.startswith("-") or NEGATIVE.match(word):
                arguments.append(word)
            else:
                flag, has_value = word.partition("=")[:2]
                options.append(word)
                values_to_read = value_counts.get(flag, 0)
                if has_value:
                    values_to_read -= 1
                for _ in range(values_to_read):
                    if (value := next(words, None)) is None:
                        return super().parse_args(ctx, options)  # it names what is missing
                    options.append(value)
        return super().parse_args(ctx, [*options, "--", *arguments] if arguments else options)
