"""SASL/SCRAM over TLS, and the ACLs that we document, on Apache Kafka."""

import argparse
import os
import re
import subprocess
from contextlib import closing
from types import SimpleNamespace

import pytest
import trustme
from kafka import admin

from scc_consumer.broker.local.ports import HOST, reserve_port
from scc_consumer.worker.state.topics import OUTPUT_CONFIG
from tests.support.data import ROOT, merges_in
from tests.support.processes import command, json_lines, wait_for
from tests.support.sites import CLIENTS, KafkaSite
from tests.support.tables import compact

PASSWORD = "correct-horse"


@pytest.fixture(scope="module")
def secured(start_kafka, tmp_path_factory):
    """The plain listener is the administrator's. The user `worker` has only what it is granted."""
    folder, authority, port = tmp_path_factory.mktemp("tls"), trustme.CA(), reserve_port()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    certificate = authority.issue_cert(HOST, key_type=trustme.KeyType.RSA)
    pkcs8 = subprocess.run(
        ["openssl", "pkcs8", "-topk8", "-nocrypt"],
        input=certificate.private_key_pem.bytes(),
        capture_output=True,
        check=True,
    )
    (folder / "broker.pem").write_bytes(pkcs8.stdout + certificate.cert_chain_pems[0].bytes())
    (folder / "password").write_text(PASSWORD + "\n")
    login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    broker = start_kafka(
        listeners={"SASL_SSL": port},
        properties={
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "broker.pem",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": login,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        },
        format_options=["--add-scram", f"SCRAM-SHA-512=[name=worker,password={PASSWORD}]"],
    )
    login_settings = {
        "kafka__bootstrap_servers": f"{HOST}:{port}",
        "kafka__security_protocol": "SASL_SSL",
        "kafka__sasl_username": "worker",
        "kafka__sasl_password_file": folder / "password",
        "kafka__ssl_ca_file": folder / "ca.pem",
        "log__level": "debug",
    }
    return SimpleNamespace(broker=broker, folder=folder, login=login_settings)


@pytest.fixture(params=CLIENTS)
def guarded(request, secured, tmp_path):
    with closing(KafkaSite(tmp_path, secured.broker.address, request.param)) as site:
        yield site


def grant(site, but="nothing"):
    """Applies the calls that deploy/kafka-acls.sh makes."""
    calls = subprocess.run(
        ["bash", ROOT / "deploy" / "kafka-acls.sh"],
        env=os.environ
        | {"KAFKA_ACLS": "echo", "PRINCIPAL": "User:worker", "GROUP": site.name}
        | {"INPUT": site.input, "OUTPUT": site.output}
        | {"MEMBERSHIP": site.values.get("output__membership_topic", "")},
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    acls = [acl for call in calls if but not in call for acl in acls_of(call)]
    allow(site, acls)


def allow(site, acls):
    """The controller confirms them before the broker has them."""
    with site.admin() as client:
        assert not client.create_acls(acls)["failed"]
        for acl in acls:
            wait_for(lambda acl=acl: client.describe_acls(acl)[0])


def acls_of(call):
    parser, kinds = argparse.ArgumentParser(), ["topic", "group", "transactional_id"]
    for option in ["operation", *kinds]:
        parser.add_argument(f"--{option.replace('_', '-')}", action="append", default=[])
    parser.add_argument("--allow-principal")
    parser.add_argument("--resource-pattern-type", default="literal")
    given, _ = parser.parse_known_args(call.split())
    style = admin.ACLResourcePatternType[given.resource_pattern_type.upper()]
    return [
        admin.ACL(
            given.allow_principal,
            "*",
            admin.ACLOperation[re.sub(r"\B(?=[A-Z])", "_", operation).upper()],
            admin.ACLPermissionType.ALLOW,
            admin.ResourcePattern(admin.ResourceType[kind.upper()], name, style),
        )
        for operation in given.operation
        for kind in kinds
        for name in getattr(given, kind)
    ]


def last_cause(done):
    assert PASSWORD not in done.stderr and "wrong-horse" not in done.stderr
    return json_lines(done.stderr)[-1].get("cause")


def test_the_worker_runs_with_the_documented_rights(guarded, secured):
    guarded.produce([[1, 2], b"junk", *[[2, 1]] * 20])
    # An output that is not empty is read at the start, to see whose events it holds.
    guarded.broker.create(guarded.output, 1, OUTPUT_CONFIG)
    guarded.produce([b"{}"], topic=guarded.output)
    guarded.keep_a_table()
    grant(guarded)
    env = guarded.env(**secured.login, state__slack_bytes=0, worker__batch_records=2)
    done = command("run", "--stop-at-end", env=env)
    assert last_cause(done) is None and "old state stays" not in done.stderr
    assert "records are at risk" not in done.stderr
    guarded.broker.delete_before(guarded.output, 0, 1)
    assert (merges_in(guarded.events()), len(guarded.letters())) == ([(2, "1", 2, ["2"])], 1)
    assert compact(guarded.rows()) == {None: {"1": "1", "2": "1"}}
    # Another format makes it read the table back.
    again = command("run", "--stop-at-end", env=env | {"SCC_OUTPUT__FORMAT": "json"}).stderr
    assert "restored a shard" in again and "read the membership table" in again
    assert [value[:1] for _, value in guarded.rows()[2:]] == [b"{", b"{"]


@pytest.mark.parametrize("guarded", CLIENTS[:1], indirect=True)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kafka__sasl_password_file": "", "kafka__sasl_password": "wrong-horse"}, "credentials"),
        ({"kafka__ssl_ca_file": "other-ca.pem"}, "Check kafka.ssl_ca_file"),
        ({}, "denied access"),
    ],
)
def test_wrong_credentials_trust_or_rights_are_a_clear_error(guarded, secured, change, cause):
    env = guarded.env(**secured.login | change)
    assert cause in last_cause(command("run", env=env, status=2, cwd=secured.folder))


@pytest.mark.parametrize("guarded", CLIENTS[:1], indirect=True)
def test_where_it_may_not_create_a_topic_it_says_what_to_create(guarded, secured):
    guarded.create_input()
    grant(guarded, but="Create")
    cause = last_cause(command("run", env=guarded.env(**secured.login), status=2))
    assert (
        f"--create --topic {guarded.output} --partitions 1 --config cleanup.policy=delete" in cause
    )


@pytest.mark.parametrize("guarded", CLIENTS[:1], indirect=True)
def test_where_it_may_not_see_the_topics_settings_it_warns(guarded, secured, logged):
    guarded.create_input()
    grant(guarded, but="DescribeConfigs")
    guarded.run_to_end(**secured.login)
    causes = [line["cause"] for line in logged("records are at risk")]
    assert len(causes) == 4 and all("TopicAuthorizationFailed" in cause for cause in causes)


@pytest.mark.parametrize("guarded", CLIENTS[:1], indirect=True)
@pytest.mark.parametrize(
    ("withheld", "said", "status"),
    [
        ("--operation Delete", "the state will only grow", 0),
        ("--transactional-id", "lacks Write on the transactional id", 2),
        ("--operation Write --topic", "lacks Write on the topic", 2),
    ],
)
def test_check_tells_which_right_is_missing(guarded, secured, withheld, said, status):
    guarded.produce([[1, 2]])
    guarded.run_to_end()
    grant(guarded, but=withheld)
    topics = " ".join(f"--topic {name}" for name in guarded.settings().topics)
    allow(guarded, acls_of(f"--allow-principal User:worker --operation Describe {topics}"))
    done = command("check", env=guarded.env(**secured.login), status=status)
    assert said in done.stdout + done.stderr
