"""The names and signatures of commit 88cd00c stay. Do not adapt `released.txt` to a change.

Each of its lines has a name, and then what a program may rely on about it. A later release may add
names, fields and optional arguments.
"""

import dataclasses
import inspect
import re
from collections.abc import Callable
from pathlib import Path

import ace_store
from ace_store import errors, genotypes, options, reports, store


def arguments(function: Callable[..., object]) -> list[str]:
    """Which arguments are required, the place of each positional one, and the defaults."""
    facts = []
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            for group in re.findall(r"Unpack\[(\w+)\]", str(parameter.annotation)):
                facts.extend(getattr(options, group).__annotations__)
            continue
        facts.append(parameter.name)
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            facts.append(f"{place}:{parameter.name}")
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            facts.append(f"{parameter.name}={parameter.default!r}")
    return [f"({','.join(required)})", *facts]


def contents(kind: type) -> list[str]:
    """The base classes, and the fields or keys."""
    facts = [f"<{base.__name__}>" for base in kind.__mro__[1:-1]]
    if dataclasses.is_dataclass(kind):
        return facts + [field.name for field in dataclasses.fields(kind)]
    return facts + list(inspect.get_annotations(kind))


def surface() -> dict[str, list[str]]:
    found = {"ace_store": [name for name in ace_store.__all__ if hasattr(ace_store, name)]}
    for module in [errors, genotypes, options, reports, store]:
        for name, kind in inspect.getmembers(module, inspect.isclass):
            if kind.__module__ != module.__name__:
                continue
            path = f"{module.__name__.removeprefix('ace_store.')}.{name}"
            found[path] = contents(kind)
            for member, value in inspect.getmembers(kind):
                if isinstance(value, property):
                    found[path].append(member)
                elif inspect.isfunction(value) or inspect.ismethod(value):
                    found[f"{path}.{member}"] = arguments(value)
    return found


def test_released_names_and_signatures_stay() -> None:
    found = surface()
    lines = Path(__file__).with_name("released.txt").read_text().splitlines()
    assert len(lines) > 50
    for line in lines:
        name, *facts = line.split()
        assert name in found
        assert [fact for fact in facts if fact not in found[name]] == [], name
    assert all(hasattr(options, alias) for alias in ["Build", "Regions", "StrPath"])
    assert isinstance(ace_store.__version__, str)
