"""How an option is declared: its help ends with its default, which `Settings` holds."""

from collections.abc import Callable
from typing import Any

from bidsapp.arguments import Parser, absolute_path
from bidsapp.settings import Settings

Add = Callable[..., None]
MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
SWITCH: dict[str, Any] = {"action": "store_true", "shown": "off"}


def adder(parser: Parser, title: str) -> Add:
    group = parser.add_argument_group(title)

    def add(flags: str, text: str, shown: object = None, **details: Any) -> None:
        names = flags.split()
        default = shown or getattr(Settings, names[0].removeprefix("--").replace("-", "_"))
        shown = "none" if default is None else default
        group.add_argument(*names, help=f"{text} (default: {shown})", **details)

    return add


def name_or_file(*names: str) -> Callable[[str], object]:
    return lambda text: text.lower() if text.lower() in names else absolute_path(text)
