"""What the daemon needs from outside."""

from collections.abc import AsyncIterator, Callable, Collection, Iterator, Sequence
from typing import NamedTuple, Protocol

from meetpass.daemon.solver_messages import Answer, ClusterNews, Failure, Proposal, Request, Summary


class StoreError(Exception):
    """The store could not be written. Nothing of that write is in it."""


class NoAnswerError(Exception):
    """The request is in order, but there is no answer to it."""


class ReplyAddress(NamedTuple):
    """Where a requester wants its response too, and what it will know it by. Only MQTT 5 has these."""

    topic: str
    correlation: bytes | None


class Delivery(NamedTuple):
    """A message from the broker, which sends it again until `acknowledge` is called."""

    topic: str
    channel: str  # what follows `in/` or `request/` in the topic
    payload: bytes
    received: float  # on the monotonic clock
    acknowledge: Callable[[], None]
    is_retained: bool = False  # the broker sends it at every subscription
    is_own: bool = False  # it comes from the daemon itself
    reply_to: ReplyAddress | None = None


class Entry(NamedTuple):
    """A message in the journal."""

    channel: str
    payload: str
    digest: bytes
    number: int = 0  # once it is there


class Checkpoint(NamedTuple):
    """The last plan that was about to be published."""

    seq: int
    memory: str
    retained: list[str]  # the trains whose topics may hold a message


class Compaction(NamedTuple):
    """A snapshot of the state after the message of this number."""

    number: int
    latest_s: int
    text: str
    needed: list[int]  # the messages that must stay in the journal, however old


class StoreHistory(NamedTuple):
    """What the link to the broker must know of the store, to tell whether anything was lost."""

    id: str = ""  # when it was made, a hyphen, and the number of its file
    is_used: bool = False  # it held a plan or a message when it was opened

    def is_same_as(self, other_id: str) -> bool:
        """A store stays the same when it is copied or moved."""
        return self.id.partition("-")[0] == other_id.partition("-")[0]


class Records(Protocol):
    created_s: int

    def snapshot(self) -> str | None:
        """The latest, unless it was made for other files."""

    def entries(self, after: int = 0) -> Iterator[Entry]: ...

    def checkpoint(self) -> Checkpoint | None: ...


class Store(Records, Protocol):
    """A write is durable when it returns."""

    forgotten_s: int
    """A message up to this time may have been in the journal, and be gone from it."""

    async def append(self, entries: Sequence[Entry]) -> list[int]:
        """Journal the entries that are new. Return each one's number, or 0 for a duplicate."""

    async def save(self, checkpoint: Checkpoint) -> None: ...

    async def compact(self, compaction: Compaction, before_s: int) -> None:
        """Keep the snapshot, and drop the messages that had come by `before_s` and are not needed."""


class Outlet(Protocol):
    """Publishes without waiting. Of a retained topic, only the latest message is sure to go out."""

    def retain(self, topic: Sequence[str], message: str | None) -> None:
        """Set a retained topic, given as its levels under the area's, or clear it."""

    def emit(self, topic: Sequence[str], message: str) -> None: ...

    def respond(self, name: str, response: str, if_too_large: str, reply_to: ReplyAddress | None) -> None:
        """Answer a request of this name. If the broker cannot carry the response, send the other text."""

    def is_pending(self, topic: Sequence[str]) -> bool:
        """Whether the broker has yet to confirm the topic's latest message."""


class Solver(Protocol):
    async def prepare(self) -> None:
        """Get ready for the first request."""

    def replan(self, request: Request) -> AsyncIterator[Answer]:
        """Yield the answers to a request. The first comes within the budget."""

    def interrupt(self) -> None:
        """End the search for a better plan early."""


class Worker(Protocol):
    """A solver that may hang or die."""

    @property
    def is_ready(self) -> bool:
        """Whether it has started, and is still there."""

    @property
    def is_compiled(self) -> bool:
        """Whether it runs at full speed. After an installation it compiles for a while."""

    async def start(self) -> None:
        """Start it anew. That can fail."""

    def replan(self, request: Request, is_interrupted: bool) -> AsyncIterator[Answer]:
        """Yield the answers to a request. If they do not come to an end, it is no longer ready."""

    def interrupt(self) -> None: ...


class Standby(Protocol):
    """It makes plans of safe places, and needs no worker."""

    async def prepare(self) -> None: ...

    async def plan(self, request: Request, failure: Failure, budget_s: float) -> Proposal | Failure: ...


class Meter(Protocol):
    def message(self, channel: str, result: str, count: int = 1) -> None: ...

    def heard(self) -> None:
        """A message has been accepted."""

    def request(self, name: str, result: str) -> None: ...

    def cluster(self, news: ClusterNews) -> None: ...

    def rejection(self, cause: str) -> None: ...

    def latency(self, seconds: float) -> None: ...

    def solve(self, method: str, outcome: str, seconds: float) -> None: ...

    def plan(self, plan: Summary) -> None: ...

    def faults(self, causes: Collection[str]) -> None:
        """These are now the reasons why subscribers may have no current plan."""

    def warning(self, cause: str) -> None: ...

    def connection(self, connected: bool) -> None: ...
