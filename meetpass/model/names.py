"""What counts as a name, in files and in messages alike."""

import unicodedata
from typing import Annotated

from pydantic import BeforeValidator

MAX_NAME = 100


def as_name(value: object) -> str:
    """Trim a name and compose its accents, so that two spellings of it are equal. A number is a name too."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("expected a name, as text")
    name = unicodedata.normalize("NFC", str(value)).replace("\N{NO-BREAK SPACE}", " ").strip()
    if not 0 < len(name) <= MAX_NAME:
        raise ValueError(f"expected a name of 1 to {MAX_NAME} characters")
    # A broker drops the connection over a topic with one of these in it.
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Cn") for letter in name):
        raise ValueError("a name cannot hold control characters")
    return name


Name = Annotated[str, BeforeValidator(as_name, json_schema_input_type=str | int)]
