"""Accepting commands as people type them: singular or plural, in any case or spelling."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import click


def _stem(word: str) -> str:
    word = word.lower().replace("_", "-").replace("bour", "bor").replace("fense", "fence")
    return word.removesuffix("s")


def meant(word: str, choices: Iterable[str], synonyms: Mapping[str, str] | None = None) -> str:
    """The choice that `word` stands for, or else `word`."""
    known = {**(synonyms or {}), **{choice: choice for choice in choices}}
    if word in known:
        return known[word]
    return next((choice for name, choice in known.items() if _stem(name) == _stem(word)), word)


def completed(word: str, choices: Iterable[str]) -> str:
    """Expand a unique prefix, or return `word`. Use it only where a wrong guess is harmless."""
    fitting = [choice for choice in choices if choice.startswith(_stem(word))]
    return fitting[0] if len(fitting) == 1 and _stem(word) else word


class ForgivingGroup(click.Group):
    SYNONYMS: ClassVar[Mapping[str, str]] = {}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, self.reworded(ctx, args) if args else args)

    def reworded(self, ctx: click.Context, args: list[str]) -> list[str]:
        first, *rest = args
        first = meant(first, [*self.list_commands(ctx), "help"], self.SYNONYMS)
        if first == "help":
            return [*(self.reworded(ctx, rest) if rest else ()), "--help"]
        return [first, *rest]

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Click guesses only among commands that are loaded, and ours may not be."""
        names = self.list_commands(ctx)
        if args[0] not in names and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            close = get_close_matches(args[0][:100], names, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            ctx.fail(f"No such command {args[0]!r}.{hint}")
        return super().resolve_command(ctx, args)
