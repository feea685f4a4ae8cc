"""Write SVG as text. Every name goes through here, and so stays text."""

from html import escape


def element(name: str, *children: str, **attributes: object) -> str:
    """Write an element whose children are markup.

    In an attribute's name, `_` stands for `-`, and a last one is dropped.
    """
    pairs = (
        f' {key.rstrip("_").replace("_", "-")}="{text(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{''.join(pairs)}>{''.join(children)}</{name}>"


def text(value: object) -> str:
    """Write a value as escaped text."""
    return f"{round(value, 2):g}" if isinstance(value, float) else escape(str(value))
