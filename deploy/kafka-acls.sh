#!/usr/bin/env bash
# Grants a worker all that it needs. Arguments go to kafka-acls.sh:
#   PRINCIPAL=User:scc-consumer deploy/kafka-acls.sh --bootstrap-server kafka:9093
set -euo pipefail

: "${PRINCIPAL:=User:scc-consumer}" "${GROUP:=scc-consumer}" "${KAFKA_ACLS:=kafka-acls.sh}"
: "${INPUT:=edges}" "${OUTPUT:=scc-merges}"
: "${STATE:=$GROUP-state}" "${DEAD_LETTERS:=$GROUP-dead-letters}"
grant=("$KAFKA_ACLS" "$@" --add --allow-principal "$PRINCIPAL")

"${grant[@]}" --operation Read --topic "$INPUT" --topic "$STATE" --group "$GROUP"
"${grant[@]}" --operation Write --topic "$OUTPUT" --topic "$DEAD_LETTERS" --topic "$STATE"
"${grant[@]}" --operation Write --transactional-id "$GROUP-shard-" --resource-pattern-type prefixed

# To see, when there is no state, whether the output already holds these merges.
"${grant[@]}" --operation Read --topic "$OUTPUT"
# To delete state that a snapshot has replaced. Without this, the state topic only grows.
"${grant[@]}" --operation Delete --topic "$STATE"
# To check their retention, compaction and size limits. Without this, the worker warns.
"${grant[@]}" --operation DescribeConfigs --topic "$INPUT" --topic "$OUTPUT" --topic "$STATE" \
    --topic "$DEAD_LETTERS"
# The membership table, if MEMBERSHIP names one. The worker reads it back after a kill.
if [[ -n ${MEMBERSHIP:-} ]]; then
    "${grant[@]}" --operation Read --operation Write --operation DescribeConfigs \
        --operation Create --topic "$MEMBERSHIP"
fi
# The alerts topic, if ALERTS names one. By default a worker calls it GROUP-alerts.
if [[ -n ${ALERTS:-} ]]; then
    # The live page and `scc-consumer import` read it.
    "${grant[@]}" --operation Read --operation Write --operation DescribeConfigs \
        --operation Create --topic "$ALERTS"
fi
# Leave this out if topics are created for you. The worker then says which ones it needs.
"${grant[@]}" --operation Create --topic "$OUTPUT" --topic "$DEAD_LETTERS" --topic "$STATE"
