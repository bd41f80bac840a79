import pytest

from scc_consumer.broker.local.jars import KafkaUnavailableError, kafka_jars


@pytest.fixture
def maven(tmp_path, monkeypatch):
    """Puts a script in place of `mvn`, with an empty cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(script):
        (tmp_path / "mvn").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "mvn").chmod(0o755)

    return install


def test_without_maven(maven):
    with pytest.raises(KafkaUnavailableError, match="Install it"):
        kafka_jars(print)


def test_a_failed_download_is_explained_and_leaves_no_partial_kafka(maven, tmp_path):
    maven("/bin/mkdir libs; echo no route; exit 1")
    with pytest.raises(KafkaUnavailableError, match="could not fetch Apache Kafka: no route"):
        kafka_jars(print)
    assert list((tmp_path / "scc-consumer").iterdir()) == []
