#!/bin/bash
# test.sh READYZ PREFIX OPTION...: subscriber 1 calls 2, and 3 answers.
# Only the forwarding service can send the call there, and only once the CUG service has let it through.
set -eu
readyz=$1 prefix=$2
shift 2

until wget --quiet --no-check-certificate --timeout=5 --tries=1 --content-on-error -O - "$readyz"; do sleep 2; done

: >/tmp/answer
trunkline answer "${prefix}3" --after 0.2 --displace "$@" >>/tmp/answer &
trap 'kill $! || true; cat /tmp/answer' EXIT
until grep -q 'is waiting for calls' /tmp/answer; do
  kill -0 $!
  sleep 0.1
done
trunkline call "${prefix}2" --from "${prefix}1" --seconds 1 "$@"
grep -q "${prefix}1" /tmp/answer # the CLIP service has shown the caller's number
