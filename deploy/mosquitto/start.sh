#!/bin/sh
# Hash the passwords, and start the broker. No password is ever an argument, where others could see it.
set -eu
umask 077
for name in daemon feed dispatcher viewer; do
    printf '%s:' "$name"
    tr -d '\n' <"/run/secrets/$name"
    echo
done >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
cp /mosquitto/config/acl /mosquitto/data/acl
[ "$(id -u)" != 0 ] || chown -R mosquitto:mosquitto /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
