"""The difference between two versions of a mapping. A value that is the same object is not compared."""

from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Delta(NamedTuple, Generic[_Key, _Value]):
    """The items that are new or have another value, and the keys that are gone."""

    changed: dict[_Key, _Value]
    removed: list[_Key]

    @property
    def keys(self) -> list[_Key]:
        """Return every key that differs."""
        return [*self.changed, *self.removed]

    def applied_to(self, old: Mapping[_Key, _Value]) -> dict[_Key, _Value]:
        """Return the new version, given the old one."""
        new = {**old, **self.changed}
        for key in self.removed:
            del new[key]
        return new


def delta(old: Mapping[_Key, _Value], new: Mapping[_Key, _Value]) -> Delta[_Key, _Value]:
    """Return what turns `old` into `new`. No value may be None."""
    known = old.get
    changed = {key: value for key, value in new.items() if (was := known(key)) is not value and was != value}
    kept = len(new) - sum(key not in old for key in changed)
    return Delta(changed, [key for key in old if key not in new] if kept < len(old) else [])
