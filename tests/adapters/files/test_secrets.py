import pytest

from meetpass import InputError
from meetpass.adapters.files.secrets import with_secrets
from meetpass.config.settings import Settings

TOKEN = "0123456789abcdef"


def settings(**tables):
    return Settings(area={"name": "a", "problem": "p.json"}, **tables)


def test_secrets_come_from_files_beside_the_area_and_are_never_shown(tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbf SECRET \r\n")
    (tmp_path / "token").write_text(TOKEN)
    mqtt = {"url": "mqtts://me@broker.test", "password_file": "password", "ca_file": "ca.pem"}
    found = with_secrets(settings(mqtt=mqtt, http={"token_file": "token"}), tmp_path)
    broker = found.mqtt.broker
    assert (broker.username, broker.password, broker.ca_file, found.http.token) == (
        "me",
        "SECRET",
        tmp_path / "ca.pem",
        TOKEN,
    )
    assert [secret in f"{found!r} {broker}" for secret in ("SECRET", TOKEN)] == [False, False]


@pytest.mark.parametrize(
    ("http", "message"),
    [
        ({"token": "short"}, "expected 16 to 500 characters"),
        ({"token": TOKEN, "token_file": "two"}, "keep one"),
        ({"token_file": "two"}, "expected one line"),
        ({"token_file": "none"}, "cannot be read"),
    ],
)
def test_a_secret_that_cannot_be_used_is_bad_input(tmp_path, http, message):
    (tmp_path / "two").write_text(f"{TOKEN}\n{TOKEN}")
    with pytest.raises(InputError, match=message):
        with_secrets(settings(http=http), tmp_path)


@pytest.mark.parametrize("listen", [8080, "8080", ":8080"])
def test_a_port_alone_is_on_loopback(listen):
    assert settings(http={"listen": listen}).http.address == ("127.0.0.1", 8080)


def test_a_certificate_is_refused_where_it_would_not_be_used():
    with pytest.raises(ValueError, match="need a url that begins with mqtts"):
        settings(mqtt={"url": "mqtt://broker.test", "ca_file": "ca.pem"})
