#!/bin/sh
# The HTTP API with curl. Start "elfctl dev", then run this.
# For a secured fog, set ELF_TOKEN, and CURL_CA_BUNDLE to the fog's ca.pem.
set -eu
api=${ELF_HTTP:-http://127.0.0.1:7480}/v1
stream=$api/streams/tour%2Fcurl # the stream tour/curl

elf() { curl --silent --show-error --fail-with-body ${ELF_TOKEN:+--oauth2-bearer "$ELF_TOKEN"} "$@"; }

echo "# create a stream, and store a block"
elf -X PUT "$stream" --data '{"reliability": 0.99, "labels": {"site": "north"}}'
echo "hello, edge" | elf -X PUT "$stream/blocks/greeting?label=room=lab" --data-binary @-

echo "# find it, and read a part of it"
elf "$api/blocks?where=room=lab&fresh"
elf --range 7- "$stream/blocks/greeting"

echo "# its blocks as events; without follow=false this waits for more"
elf --no-buffer "$stream/tail?follow=false"

echo "# upload a table, and export one day"
printf 'time;celsius\n2024-05-06 10:00;20,5\n2024-05-07 10:00;21,5\n' | elf "$stream-rows/rows?window=1d" --data-binary @-
elf "$stream-rows/rows?from=2024-05-07&to=2024-05-08"

echo "# clean up"
elf -X DELETE "$stream"
elf -X DELETE "$stream-rows"
