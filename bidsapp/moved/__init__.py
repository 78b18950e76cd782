"""Serves the names of earlier releases from `table.py`. Nothing in boldwhen uses them."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from bidsapp.moved.table import MOVED, RENAMED

_MOVED = {f"bidsapp.{old}": places.split() for old, places in MOVED.items()}
_PARENTS = {old.rpartition(".")[0] for old in _MOVED}
_AFFECTED = {*_MOVED, *_PARENTS, *(f"bidsapp.{key.partition(':')[0]}" for key in RENAMED)}


def install() -> None:
    sys.meta_path.insert(0, _Importer())
    for name in _AFFECTED.intersection(sys.modules):
        _restore(sys.modules[name])


class _Importer:
    """Makes the modules that are gone, and adds old names to those that are not."""

    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        if name not in _AFFECTED:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if not (spec and spec.origin):  # an upgrade may have left a folder of caches
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec.loader.exec_module = partial(_restore, execute=spec.loader.exec_module)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        match _MOVED[module.__name__]:
            case [place] if ":" not in place:
                sys.modules[module.__name__] = import_module(f"bidsapp.{place}")
            case _:
                _restore(module)


def _restore(module: ModuleType, execute: Callable[[ModuleType], None] = lambda _: None) -> None:
    execute(module)
    vars(module)["__getattr__"] = partial(_old_name, module)
    if module.__name__ in _PARENTS:
        vars(module).setdefault("__path__", [])
    for key, text in RENAMED.items():
        where, _, path = key.partition(":")
        if module.__name__ == f"bidsapp.{where}":
            *holders, name = path.split(".")
            holder: Any = reduce(getattr, holders, module)
            pairs = _pairs(text.split())
            if inspect.isclass(renamed := getattr(holder, name)):
                for old, new in pairs.items():
                    setattr(renamed, old, _Alias(new))
                holder, name = renamed, "__init__"
            function = _with_old_keywords(getattr(holder, name), pairs)
            setattr(holder, name, staticmethod(function) if inspect.ismethod(renamed) else function)


def _old_name(module: ModuleType, name: str) -> Any:
    if (child := f"{module.__name__}.{name}") in _MOVED:
        return import_module(child)
    places: dict[str, tuple[str, str]] = {}
    for place, _, listed in (x.partition(":") for x in _MOVED.get(module.__name__, ())):
        names = listed.split(",") if listed else vars(import_module(f"bidsapp.{place}"))
        places |= {old: (place, new) for old, new in _pairs(names).items() if old[0] != "_"}
    if name == "__all__" and places:
        return [x for x in (*vars(module), *places) if x[0] != "_"]
    if name not in places:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"bidsapp.{places[name][0]}"), places[name][1])


def _pairs(words: Iterable[str]) -> dict[str, str]:
    """New names by old, from `old=new` or a name that stays."""
    return {word.partition("=")[0]: word.rpartition("=")[2] for word in words}


@dataclass(frozen=True)
class _Alias:
    """Reads another attribute of its instance or class."""

    name: str

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner, self.name, self) if instance is None else getattr(instance, self.name)


def _with_old_keywords(function: Callable[..., Any], pairs: Mapping[str, str]) -> Any:
    signature, olds = inspect.signature(function), {new: old for old, new in pairs.items()}
    if not olds.keys() & signature.parameters:
        return function

    @wraps(function, updated=())
    def call(*arguments: Any, **keywords: Any) -> Any:
        # An old keyword comes last, since dataclasses.replace gives the new one too.
        ordered = sorted(keywords, key=pairs.__contains__)
        return function(*arguments, **{pairs.get(name, name): keywords[name] for name in ordered})

    parameters = [x.replace(name=olds.get(x.name, x.name)) for x in signature.parameters.values()]
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    return call
