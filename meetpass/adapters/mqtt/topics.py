"""The names of an area's topics."""

from collections.abc import Sequence

PREFIX = "meetpass/v1/"

_LONGEST, _MOST_LEVELS = 255, 20  # of a response topic; a broker may hang up on more
_ESCAPES = str.maketrans({letter: f"%{ord(letter):02X}" for letter in "%/+#"})


class Topics:
    """Builds and checks the topic names of one area."""

    def __init__(self, area_name: str) -> None:
        self.root = f"{PREFIX}{area_name}"
        self.client_id = self.root.replace("/", "-")
        self.plan, self.status, self.owner = (self.name([level]) for level in ("plan", "status", "owner"))
        self.updates = self.name(["updates"])
        # RabbitMQ turns each dot of a topic into a slash.
        self._roots = (f"{self.root}/", f"{self.root.replace('.', '/')}/")

    def name(self, levels: Sequence[str]) -> str:
        """Return the topic with these levels under the area's.

        A user's name is one level, whatever it holds.
        """
        return "/".join((self.root, *(level.translate(_ESCAPES) for level in levels)))

    def as_sent(self, topic: str) -> str:
        """Return a topic that the broker has delivered, with the area's name as its sender wrote it."""
        root, changed = self._roots
        return root + topic.removeprefix(changed) if topic.startswith(changed) else topic

    def allows_response(self, topic: str) -> bool:
        """Say whether a request may name this response topic. It must not pass for an area's own messages."""
        is_reserved = topic.replace(".", "/").startswith((PREFIX, "$"))
        is_response = self.as_sent(topic).startswith(f"{self.root}/response/")
        is_plain = (
            0 < len(topic) <= _LONGEST and topic.count("/") < _MOST_LEVELS and not set(topic) & set("+#")
        )
        return is_plain and (is_response or not is_reserved)
