#!/bin/sh
# The database's pod. A first start that is cut short leaves nothing under $PGDATA, and is made again.
set -eu
if [ ! -d "$PGDATA" ]; then
  new=$PGDATA.new
  rm -rf "$new"
  initdb --pgdata="$new" --username=trunkline --pwfile=/run/secrets/trunkline/database-password \
    --auth-local=trust --auth-host=scram-sha-256 --encoding=UTF8 --locale=C
  echo 'host all all all scram-sha-256' >>"$new/pg_hba.conf"
  echo 'CREATE DATABASE trunkline' | postgres --single -D "$new" -c exit_on_error=on postgres
  mv "$new" "$PGDATA"
fi
chmod 700 "$PGDATA" # fsGroup opens it to the group, which PostgreSQL refuses
exec postgres -c listen_addresses='*' -c unix_socket_directories=/tmp
