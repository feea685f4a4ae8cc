import pytest

from meetpass.daemon.messages.incoming import Blockage, Estimate, Position, YardClosure
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.requests.what_if import WhatIfRequest


@pytest.mark.parametrize(
    ("model", "key", "meant"),
    [
        *((Blockage, key, "until") for key in ("untill", "util", "unitl", "untel", "Until", "until_s")),
        (Blockage, "form", "from"),
        (YardClosure, "windowS", "window_s"),
        (YardClosure, "recovery", "recovery_s"),
        (Position, "ID", "id"),
    ],
)
def test_a_key_that_is_one_slip_from_a_known_one_is_named(model, key, meant):
    assert misspellings(model, {key: 1}) == [f"the unknown key {key!r} is ignored; did you mean {meant!r}?"]


@pytest.mark.parametrize("model", [Blockage, Position, Estimate])
def test_the_keys_that_senders_add_on_purpose_are_left_alone(model):
    keys = [
        "source",
        "operator",
        "line",
        "lat",
        "lon",
        "speed",
        "reason",
        "note",
        "status",
        "timestamp",
        "uid",
        "train_id",
        "route",
        "x",
    ]
    assert misspellings(model, dict.fromkeys(keys, 1) | {"train": "R1", "trains": []}) == []


def test_nested_keys_are_found_with_their_place():
    (text,) = misspellings(Estimate, {"later": [{"at": "Dal"}, 7, {"arival": 0}]})
    assert text.startswith("later[2]: the unknown key 'arival'")
    fields = {"id": "q", "disturbances": [{"kind": "blockage", "untill": 0}]}
    (text,) = WhatIfRequest.model_validate(fields).misspellings(fields)
    assert text.startswith("disturbances[0]: the unknown key 'untill'")
