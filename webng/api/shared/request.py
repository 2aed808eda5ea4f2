"""What the user asked for: arguments, merged over a settings file."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from webng.ensemble.settings import Settings, positive
from webng.errors import InputError
from webng.model.events.rules import EventRule, read_rules
from webng.model.text import read_text

PathLike = str | os.PathLike[str]

TABLES = ("regions", "set", "names")
QUESTION = ("from", "to", "by")
MODEL_CHANGES = ("size", "events")
TYPOGRAPHY = str.maketrans({"\u00a0": " ", "“": '"', "”": '"', "‘": "'", "’": "'"})


@dataclass(frozen=True)
class Request:
    settings: Settings = field(default_factory=Settings)
    parameters: Mapping[str, float] = field(default_factory=dict)
    source: str | None = None
    target: str | None = None
    by: float | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    """New names for phenotypes."""
    size: float | None = None
    """The number of molecules in one unit of the model's amounts."""
    events: tuple[EventRule, ...] = ()

    @classmethod
    def gather(
        cls,
        config: PathLike | None,
        settings: Mapping[str, Any],
        parameters: Mapping[str, float] | None = None,
        source: str | None = None,
        target: str | None = None,
        by: float | None = None,
    ) -> Request:
        """Arguments that are not None win over the file, and named regions are looked up.

        `settings` may also hold `size` and `events`.
        """
        values = {} if config is None else _read(Path(config))
        regions, file_parameters, names = (_table(values, name, config) for name in TABLES)
        source, target, by = (
            _first(argument, values.pop(name, None))
            for name, argument in zip(QUESTION, (source, target, by), strict=True)
        )
        for region in (source, target):
            if region is not None and not (isinstance(region, str) and region.strip()):
                raise InputError(f"A region must be text, such as 'x >= 100', not {region!r}.")
        given = {name: value for name, value in settings.items() if value is not None}
        size, events = (_first(given.pop(name, None), values.pop(name, None)) for name in MODEL_CHANGES)
        return cls(
            Settings.checked(values | given, (*TABLES, *QUESTION, *MODEL_CHANGES)),
            file_parameters | dict(parameters or {}),
            regions.get(source, source),
            regions.get(target, target),
            None if by is None else positive("by", by),
            names,
            None if size is None else positive("size", size),
            read_rules(events),
        )

    def check_question(self) -> None:
        """For a command that tells from the regions which question is asked."""
        if self.target is None and (self.source or self.by):
            raise InputError("--from and --by need a target region too: give --to.")
        if self.source and self.by:
            raise InputError("--by counts from the initial state. Give either --from or --by.")


def _first(argument: Any, fallback: Any) -> Any:
    return fallback if argument is None else argument


def _read(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(read_text(path).translate(TYPOGRAPHY))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write one setting a line, as tau = 10 or engine = "direct".'
        ) from None
    return {name.replace("-", "_"): value for name, value in values.items()}


def _table(values: dict[str, Any], name: str, path: PathLike | None) -> dict[Any, Any]:
    table = values.pop(name, {})
    kinds, example = ((int, float), "k = 0.5") if name == "set" else ((str,), 'name = "text"')
    if not isinstance(table, dict):
        raise InputError(f"In {path}, {name} must be a table: [{name}], then lines such as {example}.")
    for key, value in table.items():
        if type(value) not in kinds:
            raise InputError(
                f"In {path}, '{key}' under [{name}] should read like {example}. "
                f"If it is a setting, move it above the first table."
            )
    return table
