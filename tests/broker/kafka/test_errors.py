"""Failures that no retry mends must stop the worker, with their remedy."""

import sys

import pytest
import trustme
from confluent_kafka import KafkaError
from kafka import errors

from scc_consumer.broker.interface import AccessError, BrokerError, TooLargeError
from scc_consumer.broker.kafka import librdkafka
from scc_consumer.broker.kafka.cluster import KafkaCluster
from scc_consumer.broker.kafka.kafka_python.support import client_options, translated
from scc_consumer.config import KafkaSettings
from scc_consumer.errors import InputError


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (errors.SaslAuthenticationFailedError, "kafka.sasl_password"),
        (errors.InconsistentGroupProtocolError, "another kafka.group_id"),
        (errors.MessageSizeTooLargeError, "records of 1 MB"),
    ],
)
def test_kafka_pythons_errors_are_translated(error, remedy):
    with pytest.raises(AccessError, match=remedy), translated():
        raise error


@pytest.mark.parametrize(
    ("code", "remedy"),
    [
        (KafkaError.SASL_AUTHENTICATION_FAILED, "kafka.sasl_password"),
        (KafkaError.TOPIC_AUTHORIZATION_FAILED, "kafka-acls.sh"),
        (KafkaError.MSG_SIZE_TOO_LARGE, "records of 1 MB"),
    ],
)
def test_librdkafkas_errors_are_translated(code, remedy):
    error = librdkafka._translate(KafkaError(code))
    assert isinstance(error, AccessError) and remedy in str(error)


def test_a_client_certificate_with_the_wrong_key(tmp_path):
    authority, files = (
        trustme.CA(),
        {"ssl_cert_file": tmp_path / "c", "ssl_key_file": tmp_path / "k"},
    )
    ours, other = authority.issue_cert("ours"), authority.issue_cert("other")
    ours.cert_chain_pems[0].write_to_path(files["ssl_cert_file"])
    ours.private_key_pem.write_to_path(files["ssl_key_file"])
    settings = KafkaSettings(security_protocol="SSL", **files)
    assert client_options(settings)["ssl_context"].check_hostname
    other.private_key_pem.write_to_path(files["ssl_key_file"])
    with pytest.raises(AccessError, match="the client's certificate and key"):
        client_options(settings)


def test_librdkafka_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, librdkafka.__name__, None)
    with pytest.raises(InputError, match=r"needs the fast extra"):
        KafkaCluster(KafkaSettings(client="librdkafka"))


@pytest.mark.parametrize("reason", ["It is gone.", "It is gone. ", "It is\ngone...", "gone " * 99])
def test_a_brokers_error_text_is_quoted_in_our_message(reason):
    with pytest.raises(BrokerError, match=r"(gone|\[cut\])\)\. If this lasts"), translated():
        raise errors.UnknownError(reason)


def test_a_refusal_that_the_client_passes_on_as_text_is_final():
    answer = errors.InvalidTransactionTimeoutError()
    with pytest.raises(AccessError, match=r"transaction.max.timeout.ms"), translated():
        raise errors.KafkaError(f"Unexpected error in InitProducerIdResponse: {answer}")


def test_librdkafkas_own_login_failure_is_retried():
    assert isinstance(librdkafka._translate(KafkaError(KafkaError._AUTHENTICATION)), BrokerError)


@pytest.mark.parametrize("site", ["librdkafka"], indirect=True)
def test_a_refusal_is_not_hidden_by_a_record_that_is_never_sent(site):
    site.broker.create(site.input, 1, {"max.message.bytes": "1000"})
    writer = site.closing(site.connect(site.settings(kafka__timeout_ms=20_000)).writer())
    writer.send(f"{site.input}-absent", [b"waits for its topic"])
    writer.send(site.input, [bytes(2_000)])
    with pytest.raises(TooLargeError):
        writer.flush()
