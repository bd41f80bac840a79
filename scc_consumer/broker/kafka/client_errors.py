"""Translates the errors of both clients into ours."""

import ssl

from kafka import errors

from scc_consumer.broker.interface import AccessError, BrokerError, StallReason, TooLargeError
from scc_consumer.errors import SccError, clause

_SIZE_REFUSALS = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
LOGIN_REFUSALS = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
_TOO_FEW_REPLICAS = (errors.NotEnoughReplicasError, errors.NotEnoughReplicasAfterAppendError)
_OLD_BROKER = "The worker needs Apache Kafka 2.8 or later, or a service that has its transactions."
# Errors that a retry cannot fix.
_REMEDIES = {
    errors.InvalidTransactionTimeoutError: "Lower kafka.timeout_ms to half of the broker's "
    "transaction.max.timeout.ms, or raise that.",
    errors.InvalidSessionTimeoutError: "Put kafka.session_timeout_ms between the broker's "
    "group.min.session.timeout.ms and group.max.session.timeout.ms.",
    errors.GroupMaxSizeReachedError: "Run fewer workers, or raise the broker's group.max.size.",
    errors.InconsistentGroupProtocolError: "Another program uses this group. Choose another "
    "kafka.group_id.",
    errors.InvalidGroupIdError: "Choose another kafka.group_id.",
    errors.OffsetMetadataTooLargeError: "Raise the broker's offset.metadata.max.bytes to 64.",
    errors.InvalidCommitOffsetSizeError: "Raise max.message.bytes of __consumer_offsets.",
    errors.InvalidTimestampError: "Check this machine's clock, and the topic's "
    "message.timestamp.before.max.ms and message.timestamp.after.max.ms.",
    errors.InvalidRecordError: "Check that the topic is not compacted, and that the broker does "
    "not validate its records against a schema.",
    errors.InvalidTopicError: "Check the topics' names in the settings.",
    errors.PolicyViolationError: "Ask the cluster's operator what it allows.",
    errors.InvalidRequiredAcksError: _OLD_BROKER,
    errors.UnsupportedForMessageFormatError: _OLD_BROKER,
    errors.UnsupportedVersionError: _OLD_BROKER,
}
# OpenSSL's codes for the checks that only its strict mode makes.
_STRICT_CHECKS = range(78, 95)


def from_code(code: int, detail: object) -> SccError:
    """The error for a Kafka error code. An unknown code gives a BrokerError."""
    kind = errors.kafka_errors.get(code, errors.UnknownError)
    if kind in _SIZE_REFUSALS:
        return TooLargeError(
            f"Kafka refused a record for its size ({clause(detail)}). Raise the topic's "
            "max.message.bytes, so that it takes records of 1 MB."
        )
    if kind in LOGIN_REFUSALS:
        return not_authenticated(detail)
    if issubclass(kind, errors.AuthorizationError):
        return AccessError(
            f"Kafka denied access ({clause(detail)}). Grant the rights in deploy/kafka-acls.sh."
        )
    if kind in _REMEDIES:
        return AccessError(f"Kafka refused a request ({clause(detail)}). {_REMEDIES[kind]}")
    if kind in _TOO_FEW_REPLICAS:
        return BrokerError(
            f"too few replicas are in sync ({clause(detail)}). Bring the brokers back.",
            StallReason.REPLICAS,
        )
    return failed(detail)


def not_authenticated(detail: object) -> SccError:
    return AccessError(
        f"Kafka refused our credentials ({clause(detail)}). Check kafka.security_protocol, "
        "kafka.sasl_mechanism, and kafka.sasl_username and kafka.sasl_password or the token."
    )


def not_trusted(error: OSError) -> SccError:
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _STRICT_CHECKS:
        return AccessError(
            f"a certificate fails the strict X.509 checks that Python makes from 3.13 on "
            f"({clause(error.verify_message)}), as those from Kafka's usual recipe do. Issue it "
            "again with that fixed, or set kafka.ssl_strict_x509 = false."
        )
    return AccessError(
        f"the TLS set-up failed ({clause(error)}). Check kafka.ssl_ca_file, the client's "
        "certificate and key, kafka.security_protocol, and that the broker's certificate "
        "names its host."
    )


def failed(detail: object) -> SccError:
    return BrokerError(
        f"a call to Kafka failed ({clause(detail)}). If this lasts, check that the broker is up, "
        "and kafka.bootstrap_servers and kafka.security_protocol."
    )
