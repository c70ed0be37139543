"""Shows `**options` to `help` and `inspect` as named keywords. Editors read keywords.py instead.

The functions keep `**options`, so that a misspelt keyword gets our hint and not a `TypeError`.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Iterator, Sequence
from typing import Callable, TypeVar

from .declaration import Option

Function = TypeVar("Function", bound=Callable[..., object])

_HELP_WIDTH = 88


def takes_options(options: Sequence[Option]) -> Callable[[Function], Function]:
    """Adds `options` to a function's signature and docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [_keyword(option) for option in options if option.name not in signature.parameters]
        vars(function)["__signature__"] = signature.replace(parameters=own + added)
        entries = "\n".join(line for option in options for line in _help_lines(option))
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nOptions:\n\n{entries}"
        return function

    return decorate


def _keyword(option: Option) -> inspect.Parameter:
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.default,
        annotation=option.annotation,
    )


def _help_lines(option: Option) -> Iterator[str]:
    yield _bullet(f"`{option.name}`: {option.text}", indent="")
    for value, meaning in option.values.items():
        yield _bullet(f'"{value}": {meaning}', indent="  ")


def _bullet(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _HELP_WIDTH, initial_indent=f"{indent}- ", subsequent_indent=f"{indent}  "
    )
