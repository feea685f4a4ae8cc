#!/bin/sh
# Write a random password for each user of the broker, for Grafana's admin and for PostgreSQL.
# Those that exist are kept.
set -eu
folder="${1:-$(dirname "$0")/secrets}"

# The containers' users must be able to read the files, so it is the folder that keeps others out.
mkdir -p "$folder"
chmod 700 "$folder"
for name in daemon feed dispatcher viewer grafana postgres; do
    [ -s "$folder/$name" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"$folder/$name"
    chmod 644 "$folder/$name"
done
