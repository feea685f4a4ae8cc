"""Read a JSON file as a validated model. A mistake is reported with its keys."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from meetpass.adapters.files.text import read_text
from meetpass.errors import InputError, PlacedError, key_path, quote, with_suggestion

_Model = TypeVar("_Model", bound=BaseModel)


def read_json(path: Path, limit_mib: int, *, has_unique_keys: bool = False) -> Any:  # noqa: ANN401
    """Read a JSON file of at most `limit_mib`, or raise `InputError`."""

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(fields := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{path}: the key {quote(key)} stands twice in {quote(fields)}")
        return fields

    text = read_text(path, limit_mib)
    try:
        return json.loads(text, object_pairs_hook=unique if has_unique_keys else None)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}, {place}: is not JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or has a number that is too long") from None


def as_model(path: Path, document: object, model: type[_Model]) -> _Model:
    """Validate a document from the file at `path`, or raise `InputError` with the place of the mistake."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        place, text = with_suggestion(error, model)
    except PlacedError as error:
        place, text = error.place, error.text
    raise InputError(f"{path}: {key_path(place) or 'the top level'}{_owner(document, place)}: {text}")


def _owner(document: object, place: tuple[int | str, ...]) -> str:
    """Nobody counts to the entry of a number, so name it too."""
    match place, document:
        case (str(key), int(index), *_), dict() if isinstance(entries := document.get(key), list):
            match entries[index]:
                case {"id": name}:
                    return f", in {quote(name)}"
    return ""
