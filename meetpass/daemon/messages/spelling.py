"""Find the unknown keys of a message that are probably known ones, misspelt.

Unknown keys are allowed, and senders add many: `source`, `operator`, `line`. So only a key that is one slip
of the finger from a known one counts, and only if that known one is absent.
"""

from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, get_args

from pydantic import BaseModel

from meetpass.errors import quote

_MOST_KEYS = 5
_LONGEST_KEY = 40
_SHORTEST_WITH_SLIP = 4
"""A shorter key, such as `at`, is one letter from too many words. It is matched only in another case."""

_SEPARATORS = str.maketrans("", "", "_- ")


def misspellings(model: type[BaseModel], fields: Mapping[str, Any], place: str = "") -> list[str]:
    """Return a sentence for each of the first few misspelt keys, in nested objects too."""
    known, found = _keys(model), []
    for key, value in fields.items():
        if key not in known:
            if len(key) <= _LONGEST_KEY and (meant := _meant(model, key)) and fields.get(meant) is None:
                found.append(f"{place}the unknown key {quote(key)} is ignored; did you mean {meant!r}?")
        elif isinstance(value, list) and (member := known[key]):
            for number, item in enumerate(value):
                if isinstance(item, dict):
                    found += misspellings(member, item, f"{place}{key}[{number}]: ")
    return found[:_MOST_KEYS]


@cache
def _keys(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """The model's keys, each with the model of its members if it has any."""
    fields = model.model_fields.items()
    return {field.alias or name: next(_models_in(field.annotation), None) for name, field in fields}


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


@lru_cache(1024)
def _meant(model: type[BaseModel], key: str) -> str | None:
    written = key.casefold().translate(_SEPARATORS)
    for known in _keys(model):
        plain = known.translate(_SEPARATORS)
        if written == plain or (len(plain) >= _SHORTEST_WITH_SLIP and _is_one_slip(written, plain)):
            return known
    return None


def _is_one_slip(one: str, other: str) -> bool:
    """Whether a letter is missing, extra or wrong, or two neighbours are swapped."""
    same = next((n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    a, b = (word[min(len(one), len(other)) if same is None else same :] for word in (one, other))
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[:2][::-1] and a[2:] == b[2:])
