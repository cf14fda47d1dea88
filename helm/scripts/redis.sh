#!/bin/sh
# redis.sh server|sentinel|ready|step-down, in one pod of the store. PEERS has the Service name of each pod.
set -eu
umask 077
self=$POD_NAME.$DOMAIN
others=$(echo "$PEERS" | tr ' ' '\n' | grep -vxF "$self" || true)

ask() { # SENTINEL COMMAND...
  sentinel=$1
  shift
  timeout 2 redis-cli -e -h "$sentinel" -p 26379 sentinel "$@" 2>/dev/null
}

master_by() { # The word of the first of these Sentinels that answers.
  for each; do
    ask "$each" get-master-addr-by-name trunkline | head -n 1 | grep -F ".$DOMAIN" && return
  done
  return 1
}

case $1 in
server)
  # The others first: this pod's own Sentinel may have slept through a failover.
  until master=$(master_by $others 127.0.0.1); do sleep 0.2; done
  cat >/tmp/redis.conf <<END
dir /data
appendonly yes
save ""
maxmemory-policy noeviction
repl-diskless-sync-delay 0
repl-backlog-size 64mb
replica-announce-ip $self
requirepass "$REDISCLI_AUTH"
masterauth "$REDISCLI_AUTH"
END
  [ "$master" = "$self" ] || echo "replicaof $master 6379" >>/tmp/redis.conf
  exec redis-server /tmp/redis.conf
  ;;
sentinel)
  # What a Sentinel has learnt stays on the volume, so that a store which stops altogether gets the same master back.
  conf=/data/sentinel.conf
  if master=$(grep -s '^sentinel monitor ' $conf); then
    master=$(echo "$master" | cut -d ' ' -f 4)
  else
    master=$(master_by $others) || master=${PEERS%% *}
  fi
  cat >$conf.new <<END
port 26379
dir /tmp
requirepass "$REDISCLI_AUTH"
sentinel myid $(echo "$self" | sha1sum | cut -c 1-40)
sentinel resolve-hostnames yes
sentinel announce-hostnames yes
sentinel announce-ip $self
sentinel monitor trunkline $master 6379 $QUORUM
sentinel auth-pass trunkline "$REDISCLI_AUTH"
sentinel down-after-milliseconds trunkline 3000
sentinel failover-timeout trunkline 15000
END
  grep -sE '^sentinel (known-(replica|sentinel)|(config|leader|current)-epoch) ' $conf >>$conf.new || true
  mv $conf.new $conf
  exec redis-server $conf --sentinel
  ;;
ready)
  redis-cli info replication | grep -qE '^(role:master|master_link_status:up)'
  ;;
step-down)
  # A master hands over before it stops. Its writes wait meanwhile, so the next master has them all.
  redis-cli role | head -n 1 | grep -qx master || exit 0
  for each in $others; do
    ask "$each" ckquorum trunkline >/dev/null || continue
    redis-cli client pause 10000 write
    if ask "$each" failover trunkline; then
      for _ in $(seq 80); do
        [ "$(master_by "$each")" = "$self" ] || exit 0
        sleep 0.1
      done
    fi
    redis-cli client unpause
  done
  ;;
esac
