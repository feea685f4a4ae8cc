"""The settings of one area, as `area.toml` and the environment give them."""

import re
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from meetpass.config.addresses import Address, Broker, MqttVersion, address_of, broker_at, database_at
from meetpass.errors import quote
from meetpass.model.names import Name

_Seconds = Annotated[int, Field(ge=0, le=7 * 86_400)]
YardRate = Annotated[float, Field(ge=0.1, le=3600)]
YardObjective = Literal["deviation", "transport_time", "feasible"]


def known_encoding(name: str) -> str:
    """Return the name of a text encoding, or raise `ValueError` if there is no such encoding."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {quote(name)}; expected one such as cp1252") from None
    return name


def _as_secret(value: object) -> str:
    """The usual message for a wrong type would show the value."""
    if not isinstance(value, str):
        raise ValueError("expected text in quotes")
    return value


_Secret = Annotated[str, BeforeValidator(_as_secret)]


class _Table(BaseModel):
    """A table of `area.toml`. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class AreaSettings(_Table):
    """The table `[area]`: the area's name, its files and its clock."""

    name: Name
    railway: Path | None = None
    timetable: Path | None = None
    connections: Path | None = None
    learnt: Path | None = None
    problem: Path | None = None
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    clock: Literal["wall", "events"] = "wall"
    start: AwareDatetime | None = None
    horizon_s: Annotated[int, Field(ge=60, le=86_400)] = 4 * 3600

    @field_validator("name")
    @classmethod
    def _fits_a_topic(cls, name: str) -> str:
        if set(name) & set("/+#"):
            raise ValueError("the name is part of every topic, so it cannot hold /, + or #")
        return name

    @field_validator("start")
    @classmethod
    def _in_range(cls, start: datetime | None) -> datetime | None:
        if start and not 1970 <= start.year <= 2200:
            raise ValueError("expected a time between the years 1970 and 2200")
        return start

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = (bool(self.railway), bool(self.timetable), bool(self.problem))
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("expected either railway and timetable, or else problem")
        if self.connections and self.problem:
            raise ValueError("connections need a railway and a timetable")
        if self.learnt and self.problem:
            raise ValueError("learnt needs a railway and a timetable")
        return self

    @property
    def start_s(self) -> int | None:
        """Return `start` in seconds since 1970, if it is set."""
        return int(self.start.timestamp()) if self.start else None


class ReportSettings(_Table):
    """The table `[reports]`: which position reports to expect, and what to assume without them."""

    missing: Literal["assume", "await"] = "assume"
    blocks: bool = False
    patience_s: _Seconds = 3600
    silent_s: _Seconds = 300
    unknown_trains: Literal["reject", "occupy"] = "reject"
    max_ahead_s: _Seconds | None = None

    @property
    def unknown_train_s(self) -> int | None:
        """Return how long a train outside the timetable occupies its place, or None if it is rejected."""
        return self.patience_s if self.unknown_trains == "occupy" else None


class MqttSettings(_Table):
    """The table `[mqtt]`: the broker and the account on it."""

    url: Annotated[_Secret | None, Field(repr=False)] = None
    embedded_port: Annotated[int, Field(ge=1, le=65_535)] = 1883
    username: str | None = None
    password: Annotated[_Secret | None, Field(repr=False)] = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    version: Annotated[MqttVersion, BeforeValidator(str)] = "auto"
    plan_expiry_s: _Seconds = 3600
    updates: bool = True
    plan_interval_s: Annotated[float, Field(ge=0, le=3600)] = 10.0

    @field_validator("url")
    @classmethod
    def _parses(cls, url: str | None) -> str | None:
        if url is not None:
            broker_at(url)
        return url

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.broker.tls:
            raise ValueError("ca_file and cert_file need a url that begins with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        if (self.password or self.password_file) and not self.broker.username:
            raise ValueError("a password needs a username")
        return self

    @property
    def broker(self) -> Broker:
        """Return the broker of `url`, or else the embedded one."""
        broker = broker_at(self.url) if self.url else Broker(Address("127.0.0.1", self.embedded_port))
        account = (self.username or broker.username, self.password or broker.password)
        files, version = (self.ca_file, self.cert_file, self.key_file), self.version if self.url else "3.1.1"
        return Broker(broker.address, broker.tls, *account, *files, version, is_embedded=not self.url)


class SolverSettings(_Table):
    """The table `[solver]`: the method, its time budget, and when a plan may change."""

    method: Literal["auto", "search", "ddd", "bigm"] = "auto"
    backend: Literal["auto", "highs", "gurobi"] = "auto"
    budget_s: Annotated[float, Field(gt=0, le=3600)] = 2.0
    replan_s: Annotated[float, Field(ge=0.1, le=3600)] = 10.0
    commit_s: _Seconds = 120
    min_gain: Annotated[float, Field(ge=0, le=1)] = 0.01
    change_price_s: Annotated[int, Field(ge=0, le=86_400)] | None = None
    announce_s: _Seconds = 1800
    split_above: Annotated[int, Field(ge=0, le=1_000_000)] = 100

    @field_validator("backend")
    @classmethod
    def _is_installed(cls, backend: str) -> str:
        if backend == "gurobi" and not find_spec("gurobipy"):
            raise ValueError("needs gurobipy: install meetpass with its gurobi extra")
        return backend


class YardSettings(_Table):
    """The table `[yard]`: how freight trains are rescheduled when a yard closes."""

    objective: YardObjective = "deviation"
    window_s: _Seconds = 3600
    recovery_s: _Seconds = 2 * 3600
    trains_per_hour: YardRate | None = None


class StoreSettings(_Table):
    """The table `[store]`: where the journal is kept, and for how long."""

    path: Path | None = None
    url: Annotated[_Secret | None, Field(repr=False)] = None
    password_file: Path | None = None
    retention_s: Annotated[int, Field(ge=0, le=100 * 366 * 86_400)] = 2 * 86_400

    @field_validator("url")
    @classmethod
    def _is_usable(cls, url: str | None) -> str | None:
        return database_at(url).text if url else None


class PlanningSettings(_Table):
    """The table `[planning]`: the files and the budget of the planners that answer requests."""

    yard: str | None = None
    fleet: str | None = None
    rosters: str | None = None
    budget_s: Annotated[float, Field(gt=0, le=600)] = 10.0

    @model_validator(mode="after")
    def _whole_fleet(self) -> Self:
        if (self.fleet is None) != (self.rosters is None):
            raise ValueError("expected both fleet and rosters, or neither")
        return self


class LimitSettings(_Table):
    """The table `[limits]`: the most messages a second, and the most disturbances at once."""

    messages_per_s: Annotated[int, Field(ge=1)] = 20_000
    disturbances: Annotated[int, Field(ge=1, le=100_000)] = 10_000


class ClusterSettings(_Table):
    """The table `[cluster]`: a Dask scheduler whose workers search beside the daemon."""

    address: str | None = None
    searches: Annotated[int, Field(ge=1, le=1000)] = 8

    @field_validator("address")
    @classmethod
    def _is_usable(cls, address: str | None) -> str | None:
        if address and not re.fullmatch(r"((tcp|tls)://)?[^/@\s]+:\d+", address):
            raise ValueError("expected a Dask scheduler, such as tcp://HOST:8786")
        if address and not find_spec("distributed"):
            raise ValueError("needs Dask: install meetpass with its cluster extra")
        return address


class _Listening(_Table):
    """A table that can name an address to listen at."""

    listen: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None

    @field_validator("listen")
    @classmethod
    def _parses(cls, listen: str | None) -> str | None:
        if listen is not None:
            address_of(listen)
        return listen

    @property
    def address(self) -> Address | None:
        """Return the address of `listen`, if it is set."""
        return address_of(self.listen) if self.listen else None


class HttpSettings(_Listening):
    """The table `[http]`: where the page, the metrics and the health routes are served."""

    token: Annotated[_Secret | None, Field(repr=False)] = None
    token_file: Path | None = None


class BridgeSettings(_Listening):
    """The table `[bridge]`: the GTFS Realtime feeds to read.

    A source or a header may hold a key, so no message repeats one.
    """

    sources: Annotated[tuple[_Secret, ...], Field(repr=False)] = ()
    header: Annotated[_Secret | None, Field(repr=False)] = None
    interval_s: Annotated[float, Field(ge=0.1, le=3600)] = 30.0
    timeout_s: Annotated[float, Field(gt=0, le=600)] = 10.0
    stale_s: Annotated[int, Field(ge=1, le=86_400)] = 300

    @field_validator("sources", mode="before")
    @classmethod
    def _as_list(cls, sources: object) -> object:
        return sources if isinstance(sources, list | tuple) else _as_secret(sources).split()

    @field_validator("header")
    @classmethod
    def _is_header(cls, header: str | None) -> str | None:
        if header is not None and not re.fullmatch(r"[\w-]+:[ -~]*", header, re.ASCII):
            raise ValueError('expected one line such as "x-api-key: KEY"')
        return header


class Settings(_Table):
    """All settings of one area."""

    area: AreaSettings
    reports: ReportSettings = ReportSettings()
    mqtt: MqttSettings = MqttSettings()
    solver: SolverSettings = SolverSettings()
    yard: YardSettings = YardSettings()
    store: StoreSettings = StoreSettings()
    http: HttpSettings = HttpSettings()
    bridge: BridgeSettings = BridgeSettings()
    planning: PlanningSettings = PlanningSettings()
    limits: LimitSettings = LimitSettings()
    cluster: ClusterSettings = ClusterSettings()

    @property
    def max_ahead_s(self) -> int:
        """Return how far in the future a message may be. On the events clock, such messages move time."""
        if self.reports.max_ahead_s is not None:
            return self.reports.max_ahead_s
        return 600 if self.area.clock == "wall" else 7 * 86_400
