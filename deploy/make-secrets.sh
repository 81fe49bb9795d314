#!/bin/sh
# Writes a password for each user, and Mosquitto's hashed list of them. Needs mosquitto_passwd.
set -eu
directory=${1:-"$(dirname "$0")/secrets"}
# The containers' users must read the files, so it is the directory that keeps others out.
mkdir -m 700 "$directory"
for user in twin controller bacnet operator; do
    head -c 24 /dev/urandom | base64 >"$directory/$user"
    echo "$user:$(cat "$directory/$user")" >>"$directory/passwords"
done
mosquitto_passwd -U "$directory/passwords"
chmod 644 "$directory"/*
