"""The settings that name a file with a secret. Only the commands that connect or listen read those."""

import re
from pathlib import Path

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.text import read_text
from meetpass.config.addresses import DatabaseUrl
from meetpass.config.settings import Settings
from meetpass.errors import InputError

_TOKEN = re.compile(r"[!-~]{16,500}")


def with_secrets(settings: Settings, folder: Path) -> Settings:
    """Return the settings with the password and the token read from their files."""
    mqtt, http = settings.mqtt, settings.http
    paths = {key: folder / path for key, path in mqtt if isinstance(path, Path)}
    password = _secret("mqtt.password", mqtt.password, mqtt.password_file, folder)
    token = _secret("http.token", http.token, http.token_file, folder)
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError("http.token: expected 16 to 500 characters of ASCII, with no spaces")
    mqtt = mqtt.model_copy(update={**paths, "password": password})
    http = http.model_copy(update={"token": token})
    return settings.model_copy(update={"mqtt": mqtt, "http": http})


def store_of(files: AreaFiles) -> Path | DatabaseUrl:
    """Return where the area's store is, with the password that it takes."""
    store = files.settings.store
    if not store.url:
        return files.store
    password = _secret("store.password", None, store.password_file, files.folder)
    return DatabaseUrl(store.url, files.settings.area.name, password, needs_primary=True)


def _secret(key: str, given: str | None, file: Path | None, folder: Path) -> str | None:
    if file is None:
        return given
    if given is not None:
        raise InputError(f"{key}: is set, and so is {key}_file; keep one")
    secret = read_text(folder / file, limit_mib=1).strip()
    if not secret or "\n" in secret:
        raise InputError(f"{folder / file}: expected one line, with the secret for {key}")
    return secret
