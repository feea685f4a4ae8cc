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


def drawing(label: str, width: float, height: float, *children: str, **attributes: object) -> str:
    """Write a whole drawing, with a label for those who cannot see it."""
    return element(
        "svg",
        element("rect", width="100%", height="100%", fill="#fff"),
        *children,
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        font_family="system-ui, sans-serif",
        font_size=12,
        role="img",
        aria_label=label,
        **attributes,
    )


def text(value: object) -> str:
    """Write a value as escaped text."""
    return f"{round(value, 2):g}" if isinstance(value, float) else escape(str(value))
