"""The error that bad input raises, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

from pydantic import BaseModel, ValidationError

UNKNOWN_KEY = "is not a known key"

_QUOTE_LIMIT = 60


class InputError(ValueError):
    """An error in a file, setting or problem. The message says where it is, and what was expected."""


def first_error(error: BaseException) -> BaseException:
    """Return the first error of a group, however deeply groups are nested."""
    return first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def quote(value: object) -> str:
    """Show a user's value in a message, on one line and never at length."""
    text = repr(value)
    return text if len(text) <= _QUOTE_LIMIT else text[:_QUOTE_LIMIT] + "..."


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that was probably meant, if any is alike enough."""
    folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name[:_QUOTE_LIMIT].casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no such name, and which one was probably meant."""
    meant = closest(name, known)
    return f"unknown {what} {quote(name)}" + (f"; did you mean {quote(meant)}?" if meant else "")


def first_mistake(error: ValidationError) -> tuple[tuple[int | str, ...], str]:
    """Return the place of the most telling mistake that pydantic found, and the mistake in words."""
    # A misspelt key is also reported as a missing one, which says less.
    mistake = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    match mistake["type"]:
        case "missing":
            text = "is missing"
        case "extra_forbidden":
            text = UNKNOWN_KEY
        case "value_error":
            text = str(mistake["ctx"]["error"])
        case "model_type" | "dict_type":
            text = f"expected keys with values, found {quote(mistake['input'])}"
        case "tuple_type" | "list_type" | "frozen_set_type":
            text = f"expected a list, found {quote(mistake['input'])}"
        case "too_short":
            text = (
                f"expected a list of at least {mistake['ctx']['min_length']}, found {quote(mistake['input'])}"
            )
        case "too_long":
            text = f"has {len(mistake['input']):,} entries, and the limit is {mistake['ctx']['max_length']:,}"
        case _:
            expected = mistake["msg"].replace("Input should be", "expected")
            text = f"{expected}, found {quote(mistake['input'])}"
    return mistake["loc"], text


def with_suggestion(error: ValidationError, model: type[BaseModel]) -> tuple[tuple[int | str, ...], str]:
    """Return the place and words of a mistake, with the key that was probably meant if the key is unknown."""
    place, text = first_mistake(error)
    if text == UNKNOWN_KEY:
        schema = model.model_json_schema()
        keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
        if place[-1] not in keys and (meant := closest(str(place[-1]), keys)):
            text += f"; did you mean {meant!r}?"
    return place, text


def key_path(place: Iterable[int | str]) -> str:
    """Write a place in a document as `trains[3][0].successors`."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:_QUOTE_LIMIT]}" for step in place)
    return "".join(steps).removeprefix(".")


class PlacedError(Exception):
    """A mistake found by comparing parts of a document. Its reader adds the file and the line."""

    def __init__(self, place: tuple[int | str, ...], text: str) -> None:
        super().__init__(f"{key_path(place)}: {text}")
        self.place, self.text = place, text
