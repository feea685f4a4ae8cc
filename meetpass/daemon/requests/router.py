"""Requests, and their responses. Each kind is answered in turn, beside live planning and the other kinds."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

import structlog
from pydantic import BaseModel, ValidationError

from meetpass.daemon.health import Health
from meetpass.daemon.messages.decoding import claimed_id, fields_of
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.ports import Delivery, MessageSink, MetricsSink, NoAnswerError
from meetpass.errors import first_mistake, key_path, unknown
from meetpass.model.names import Name, as_name

MOST_WAITING = 10
REQUESTS = ("what_if", "options", "why", "path", "accept_path", "shunting", "fleet", "reload")
REQUEST_RESULTS = ("answered", "refused", "busy", "failed")


log = structlog.get_logger()


class Request(BaseModel):
    """What every request has: an id, which its response repeats."""

    id: Name

    def misspellings(self, fields: Json) -> list[str]:
        """Return a sentence for each misspelt key among the fields that this request was made from."""
        return misspellings(type(self), fields)


class RequestKind(NamedTuple):
    """A kind of request. `answer` goes from its fields to a JSON object with those of the response."""

    model: type[Request]
    answer: Callable[[Json], Awaitable[Json]]


class RequestRouter:
    """Queues each request for its handler, and publishes the response or the error."""

    def __init__(
        self, kinds: Mapping[str, RequestKind], outlet: MessageSink, meter: MetricsSink, health: Health
    ) -> None:
        self._kinds, self._outlet, self._meter, self._health = kinds, outlet, meter, health
        self._waiting = {name: asyncio.Queue[Delivery](MOST_WAITING) for name in kinds}

    def ask(self, delivery: Delivery) -> None:
        """Queue a request, or refuse it at once.

        A retained request is ignored, as it has been answered before or its asker has long gone.
        """
        if delivery.is_retained:
            return
        if delivery.channel not in self._kinds:
            self._refuse(delivery, "refused", "bad_topic", unknown("request", delivery.channel, self._kinds))
        elif self._waiting[delivery.channel].full():
            self._refuse(delivery, "busy", "busy", f"{MOST_WAITING} requests are waiting; ask again later")
        else:
            self._waiting[delivery.channel].put_nowait(delivery)

    async def run(self) -> None:
        """Answer requests until cancelled."""
        await asyncio.gather(*map(self._answer, self._waiting.values()))

    async def _answer(self, waiting: asyncio.Queue[Delivery]) -> None:
        while True:
            delivery = await waiting.get()
            try:
                fields = fields_of(delivery.payload)
                model, answer = self._kinds[delivery.channel]
                request = model.model_validate(fields)
                response = {"id": request.id, "error": None} | await answer(fields)
                if slips := request.misspellings(fields):
                    self._health.warn_of_message(request.id, delivery.topic, " ".join(slips))
            except ValidationError as error:
                place, mistake = first_mistake(error)
                self._refuse(delivery, "refused", "bad_field", f"{key_path(place)}: {mistake}")
            except RefusalError as error:
                self._refuse(delivery, "refused", error.cause, str(error))
            except NoAnswerError as error:
                self._refuse(delivery, "failed", "no_answer", str(error))
            except Exception as error:  # no request may end the daemon
                log.error("request failed", traceback=traceback.format_exc())
                self._refuse(delivery, "failed", "no_answer", f"the request failed: {error!r}")
            else:
                self._outlet.respond(delivery.channel, response, delivery.reply_to)
                self._meter.request(delivery.channel, "answered")

    def _refuse(self, delivery: Delivery, result: str, cause: str, reason: str) -> None:
        response = {"id": claimed_id(delivery.payload), "error": {"cause": cause, "reason": reason}}
        try:
            name = as_name(delivery.channel)
        except ValueError:
            name = "unknown"
        self._outlet.respond(name, response, delivery.reply_to)
        self._meter.request(delivery.channel if delivery.channel in self._kinds else "other", result)
        log.warning("request refused", id=response["id"], cause=cause, reason=reason)
