"""Makes a run's operations from its stages and the ways between them.

An operation is a train's head on one stretch, with every stretch behind that its body still covers when the
head is at the far end. So a long train holds several blocks, and one that is too long for a loop keeps the
section behind it closed.
"""

from collections.abc import Iterator
from dataclasses import replace

from meetpass.model.compiler.routes import ways_of
from meetpass.model.compiler.running import whole_s
from meetpass.model.compiler.stages import Stage, Stretch, stages_of
from meetpass.model.problem import Cost, Operation, Use
from meetpass.model.railway import Piece, Railway, TrainClass
from meetpass.model.run import Run, RunKey, Spot, Zone
from meetpass.model.timetable import Service

_Body = tuple[Stretch, ...]  # from the head back


def compile_service(railway: Railway, service: Service) -> Run:
    """Return the service's run, or raise `NoWayError`. Its times count from when it takes its first track."""
    stages, train_m = stages_of(railway, service), service.train_class.length_m
    operations: list[Operation] = []
    spots: list[Spot] = []
    costs: list[Cost] = []
    layer: list[_Body] = [(stages[0].stretches[0],)]
    for index, (stage, ways) in enumerate(zip(stages, ways_of(stages, train_m), strict=True)):
        number: dict[_Body, int] = {}  # of each body in the next stage
        first = len(operations) + len(layer)
        for body in layer:
            head, regular, spare = body[0], list[int](), list[int]()
            for stretch, is_spare in ways[head.spot.track]:
                following = number.setdefault(_moved(body, stretch, train_m), first + len(number))
                (spare if is_spare else regular).append(following)
            if stage.charged and head.spot.due_s is not None:
                costs.extend(_costs(service.train_class, len(operations), head.spot.due_s))
            uses = _uses(body, stage)
            operations.append(
                Operation(
                    min_duration_s=stage.min_s,
                    successors=tuple(regular),
                    uses=uses,
                    earliest_s=stage.earliest_s or 0,
                    latest_s=0 if index == 0 else None,
                    name=f"{' from '.join(part.label for part in body)} (stage {index})",
                )
            )
            zones = head.spot.zones | {Zone("resource", use.resource) for use in (*uses, *head.points)}
            spots.append(
                head.spot._replace(
                    stage=index,
                    zones=zones,
                    spare=tuple(spare),
                    has_earliest=stage.earliest_s is not None,
                    timing=stage.timing,
                    points=head.points,
                )
            )
        layer = list(number)
    return Run(
        RunKey(service.train), tuple(operations), tuple(spots), tuple(costs), 0, service.train_class.passenger
    )


def _moved(body: _Body, stretch: Stretch, train_m: float) -> _Body:
    covered, length_m = [stretch], stretch.length_m
    for behind in body:
        if length_m >= train_m or not behind.resources:
            break
        covered.append(behind)
        length_m += behind.length_m
    return tuple(covered)


def _uses(body: _Body, stage: Stage) -> tuple[Use, ...]:
    """No track is released before the move that ends its operation, so the moves' times give its order."""
    releases_s: dict[str, int] = {}
    behind_m = 0.0
    for part in body:
        release_s = max(0, part.headway_s + whole_s(stage.clearing_s(behind_m)))
        for resource in part.resources:
            releases_s.setdefault(resource, release_s)
        behind_m += part.length_m
    return tuple(map(Use._make, releases_s.items()))


def with_class_costs(run: Run, train: TrainClass) -> Run:
    """Return the run with the costs of another class, at the same stops."""
    costs = (cost for op in sorted(run.charged) for cost in _costs(train, op, run.spots[op].due_s or 0))
    return replace(run, costs=tuple(costs))


def _costs(train: TrainClass, op: int, due_s: int) -> Iterator[Cost]:
    for step in train.steps:
        yield Cost(0, op, due_s + step.from_s, step=train.weight * step.cost)
    rate = 0
    for piece in train.pieces or (() if train.steps else (Piece(from_s=0, per_second=1),)):
        yield Cost(0, op, due_s + piece.from_s, per_second=train.weight * (piece.per_second - rate))
        rate = piece.per_second
