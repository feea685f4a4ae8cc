"""What the daemon needs from the outside world. The adapters implement these protocols."""

from collections.abc import AsyncIterator, Callable, Collection, Iterator, Sequence
from typing import NamedTuple, Protocol

from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PublishedPlan, PublishedUpdate
from meetpass.daemon.solver_messages import (
    ClusterStatistics,
    Proposal,
    SolveAnswer,
    SolveFailure,
    SolveRequest,
    StoredPlan,
)


class StoreError(Exception):
    """The store could not be written. It has all of that write, or nothing of it."""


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


class JournalEntry(NamedTuple):
    """A message in the journal."""

    channel: str
    payload: str
    digest: bytes
    number: int = 0  # once it is there


class Checkpoint(NamedTuple):
    """The last plan that was about to be published, as the store keeps it."""

    seq: int
    operating_plan: StoredPlan
    retained: list[str]  # the trains whose topics may hold a message


class Compaction(NamedTuple):
    """What the store needs to shorten its journal: a snapshot, and the messages to keep."""

    number: int
    latest_s: int
    text: str
    needed: list[int]  # the messages that must stay in the journal, however old
    edition: str  # the id of the files that the snapshot is for


class Edition(NamedTuple):
    """An area's files as they were at one time."""

    id: str  # a digest of their contents
    files: bytes  # as a zip


class StoreHistory(NamedTuple):
    """What the link to the broker must know of the store, to tell whether anything was lost."""

    id: str = ""  # when it was made, a hyphen, and the number of its file or schema
    is_used: bool = False  # it held a plan or a message when this daemon began to write it
    is_shared: bool = False  # it elects one of several daemons to lead

    def is_same_as(self, other_id: str) -> bool:
        """Say whether another id is this store's. A store stays the same when it is copied or moved."""
        return self.id.partition("-")[0] == other_id.partition("-")[0]


class ReadableStore(Protocol):
    """The part of the store that a start reads."""

    created_s: int

    def snapshot(self) -> str | None:
        """Return the latest snapshot of the state, unless it was made for other files of the area."""

    def entries(self, after: int = 0) -> Iterator[JournalEntry]:
        """Yield the journal's messages that follow the one with this number."""

    def checkpoint(self) -> Checkpoint | None:
        """Return the last plan that was stored, if there is one."""


class Store(ReadableStore, Protocol):
    """Keeps the journal, a snapshot and the last plan. A write is durable when it returns."""

    edition: str
    """The id of the area's files that are in force."""

    forgotten_s: int
    """A message up to this time may have been in the journal, and be gone from it."""

    async def append(self, entries: Sequence[JournalEntry]) -> list[int]:
        """Journal the entries that are new. Return each one's number, or 0 for a duplicate."""

    async def save(self, checkpoint: Checkpoint) -> None:
        """Replace the stored plan."""

    async def put_in_force(self, edition: Edition, number: int, snapshot: str) -> None:
        """Keep the files that hold after the message of this number, with the state that they give."""

    async def compact(self, compaction: Compaction, before_s: int) -> None:
        """Keep the snapshot, and drop the messages that had come by `before_s` and are not needed."""


class MessageSink(Protocol):
    """Publishes without waiting. Of a retained topic, only the latest message is sure to go out."""

    def retain(self, topic: Sequence[str], message: object) -> None:
        """Set a retained topic, given as its levels under the area's, or with None clear it."""

    def send_plan(self, plan: PublishedPlan, update: PublishedUpdate) -> None:
        """Publish a plan, both whole and as its difference from the one before."""

    def emit(self, topic: Sequence[str], message: object) -> None:
        """Publish a message that is not retained."""

    def respond(self, name: str, response: Json, reply_to: ReplyAddress | None) -> None:
        """Answer a request of this name."""

    def is_pending(self, topic: Sequence[str]) -> bool:
        """Say whether the broker has yet to confirm the topic's latest message."""


class PlanSink(Protocol):
    """Takes the plans of a re-solve."""

    @property
    def operating_plan(self) -> StoredPlan | None:
        """Return the operating plan that was published last, in its stored form."""

    async def publish(self, proposal: Proposal, time_s: int) -> None:
        """Publish the plan that was made for this time, or raise `StoreError`."""

    def fail(self, failure: SolveFailure) -> None:
        """Note that the published plan is out of date, and that there is no new one."""


class Solver(Protocol):
    """Gives plans for the daemon's requests, whatever goes wrong behind it."""

    async def prepare(self) -> None:
        """Get ready for the first request."""

    def replan(self, request: SolveRequest) -> AsyncIterator[SolveAnswer]:
        """Yield the answers to a request. The first comes within the budget."""

    def interrupt(self, *, is_urgent: bool = False) -> None:
        """End the search for a better plan early. In a large area only an urgent message does so at once."""


class SolverProcess(Protocol):
    """A solver in a process of its own, which may hang or die."""

    @property
    def is_ready(self) -> bool:
        """Say whether it has started, and is still there."""

    @property
    def is_compiled(self) -> bool:
        """Say whether it runs at full speed. After an installation it compiles for a while."""

    async def start(self) -> None:
        """Start it anew. That can fail."""

    def stop(self) -> None:
        """End it."""

    def replan(self, request: SolveRequest, is_interrupted: bool) -> AsyncIterator[SolveAnswer]:
        """Yield the answers to a request. If they do not come to an end, it is no longer ready."""

    def interrupt(self, *, is_urgent: bool = False) -> None:
        """End the search for a better plan early. In a large area only an urgent message does so at once."""


class FallbackSolver(Protocol):
    """Makes plans of safe places without the solver's process."""

    async def prepare(self) -> None:
        """Get ready for the first request."""

    async def plan(
        self, request: SolveRequest, failure: SolveFailure, budget_s: float
    ) -> Proposal | SolveFailure:
        """Return safe places that stand in after this failure, or else why not even those exist."""


class MetricsSink(Protocol):
    """Takes the counts and times that the daemon's metrics are made of."""

    def message(self, channel: str, result: str, count: int = 1) -> None:
        """Count messages that were accepted, duplicates or rejected."""

    def heard(self) -> None:
        """Note that a message has been accepted just now."""

    def request(self, name: str, result: str) -> None:
        """Count a request by how it ended."""

    def cluster(self, news: ClusterStatistics) -> None:
        """Note what the searches on the cluster have done."""

    def rejection(self, cause: str) -> None:
        """Count a rejected message by its cause."""

    def latency(self, seconds: float) -> None:
        """Note how long a message waited for its plan."""

    def solve(self, method: str, outcome: str, seconds: float) -> None:
        """Count a re-solve, with its length."""

    def plan(self, proposal: Proposal) -> None:
        """Note a plan that has been published."""

    def forecast(self, lead_s: int, method: str, error_s: int) -> None:
        """Note how much later than it happened something was forecast, so far ahead and by this method."""

    def faults(self, causes: Collection[str]) -> None:
        """Set the reasons why subscribers may have no current plan."""

    def warning(self, cause: str) -> None:
        """Count a warning by its cause."""

    def role(self, *, is_standby: bool) -> None:
        """Note that the daemon has become a standby, or the leader."""

    def connection(self, connected: bool) -> None:
        """Note that the connection to the broker has been made or lost."""
