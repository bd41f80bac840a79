"""Logins that are slow, cut off or by token, and certificates from Kafka's usual recipe."""

import socket
import ssl
import subprocess
import threading
import time
from contextlib import closing, suppress
from functools import partial
from itertools import count
from types import SimpleNamespace

import pytest

from scc_consumer.broker.interface import AccessError, BrokerError
from scc_consumer.broker.local.ports import HOST, reserve_port
from tests.support.data import merges_in
from tests.support.processes import wait_for
from tests.support.proxy import SASL_AUTHENTICATE, Proxy
from tests.support.token_server import CLIENT, SECRET, TokenServer, web_token

SECURITY = "org.apache.kafka.common.security"
TOKEN_LOGIN = (
    f'{SECURITY}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="b";'
)
PASSWORD_LOGIN = f'{SECURITY}.plain.PlainLoginModule required user_me="pw";'
LIFE = 4
RECONNECTING = "a re-authentication failed; will reconnect"
PROVIDER = """
import time
from tests.support.token_server import web_token

def sign():
    return web_token(time.time() + 4), (time.time() + 4) * 1000

def sign_as_a_new_principal():
    return web_token(time.time() + 4, f"session-{time.time()}"), time.time() + 4
"""


def make_certificates(folder):
    """As Kafka's manual does: the authority's certificate says nothing of its key's usage."""
    (folder / "ca.cnf").write_text(
        "[req]\ndistinguished_name=dn\nx509_extensions=ca\n[dn]\n[ca]\nbasicConstraints=CA:true\n"
    )
    (folder / "host.cnf").write_text(f"subjectAltName=IP:{HOST}\n")
    for arguments in [
        "req -x509 -config ca.cnf -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.pem",
        "req -config ca.cnf -newkey rsa:2048 -nodes -subj /CN=kafka -keyout host.key -out host.csr",
        "x509 -req -in host.csr -CA ca.pem -CAkey ca.key -extfile host.cnf -out host.crt",
    ]:
        subprocess.run(["openssl", *arguments.split()], cwd=folder, capture_output=True, check=True)
    keystore = (folder / "host.key").read_text() + (folder / "host.crt").read_text()
    (folder / "host.pem").write_text(keystore)


@pytest.fixture(scope="module")
def secured(start_kafka, tmp_path_factory):
    folder, tls_port, sasl_port, plain_port = tmp_path_factory.mktemp("tls"), *ports(3)
    make_certificates(folder)
    with closing(Proxy(sasl_port)) as proxy:
        jaas = "listener.name.{}.sasl.jaas.config".format
        public = {"PLAINTEXT": plain_port, "SASL_SSL": tls_port, "SASL_PLAINTEXT": proxy.port}
        broker = start_kafka(
            port=plain_port,
            listeners={"SASL_SSL": tls_port, "SASL_PLAINTEXT": sasl_port},
            properties={
                "advertised.listeners": ",".join(f"{k}://{HOST}:{at}" for k, at in public.items()),
                "ssl.keystore.type": "PEM",
                "ssl.keystore.location": folder / "host.pem",
                "listener.name.sasl_ssl.sasl.enabled.mechanisms": "OAUTHBEARER",
                "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
                jaas("sasl_ssl.oauthbearer"): TOKEN_LOGIN,
                jaas("sasl_plaintext.plain"): PASSWORD_LOGIN,
                # Kafka then ends each connection whose token has expired.
                "connections.max.reauth.ms": 3_600_000,
            },
        )
        by_token = {
            "kafka__bootstrap_servers": f"{HOST}:{tls_port}",
            "kafka__security_protocol": "SASL_SSL",
            "kafka__sasl_mechanism": "OAUTHBEARER",
            "kafka__ssl_ca_file": folder / "ca.pem",
            "kafka__ssl_strict_x509": False,
        }
        by_password = {
            "kafka__bootstrap_servers": f"{HOST}:{proxy.port}",
            "kafka__security_protocol": "SASL_PLAINTEXT",
            "kafka__sasl_mechanism": "PLAIN",
            "kafka__sasl_username": "me",
            "kafka__sasl_password": "pw",
        }
        yield SimpleNamespace(
            broker=broker, folder=folder, proxy=proxy, by_token=by_token, by_password=by_password
        )


def ports(number):
    return [reserve_port() for _ in range(number)]


@pytest.fixture
def broker(secured):
    return secured.broker


@pytest.fixture
def server():
    with closing(TokenServer(LIFE)) as made:
        yield made


def from_server(server):
    login = {"sasl_token_url": server.url, "sasl_username": CLIENT, "sasl_password": SECRET}
    return {f"kafka__{key}": value for key, value in login.items()}


def merge_a_pair(site, number):
    site.produce([[2 * number, 2 * number + 1], [2 * number + 1, 2 * number]])
    wait_for(lambda: site.committed() == 2 * number + 2)


@pytest.mark.parametrize("source", ["url", "file", "provider"])
def test_tokens_are_renewed_across_their_expiry(site, secured, server, source, tmp_path):
    file = tmp_path / "token"

    def renew_until(moment):
        (tmp_path / "next").write_text(web_token(time.time() + LIFE))
        (tmp_path / "next").replace(file)
        return time.time() > moment

    renew_until(0)
    (tmp_path / "signer.py").write_text(PROVIDER)
    login = {
        "url": from_server(server) | {"kafka__sasl_extensions": {"logicalCluster": "one"}},
        "file": {"kafka__sasl_token_file": file},
        "provider": {"kafka__sasl_token_provider": "signer:sign"},
    }[source]
    site.create_input()
    worker = site.spawn(**secured.by_token, **login, log__level="debug", python_path=tmp_path)
    wait_for(lambda: renew_until(0) and worker.status() == "active")
    for number in range(3):
        merge_a_pair(site, number)
        # Idle, and for longer than any token that it holds can last.
        wait_for(partial(renew_until, time.time() + LIFE + 0.5))
    merge_a_pair(site, 3)
    assert len(site.events()) == 4 and worker.metric("scc_restore_seconds_count") == 1
    assert not worker.logs("will retry")
    assert "eyJ" not in str(worker.logs()) and "s3cret" not in str(worker.logs())
    assert worker.stop() == 0


def test_a_token_for_a_new_principal_leads_to_a_new_connection(site, secured, tmp_path):
    (tmp_path / "signer.py").write_text(PROVIDER)
    login = {"kafka__sasl_token_provider": "signer:sign_as_a_new_principal"}
    site.create_input()
    worker = site.spawn(**secured.by_token, **login, python_path=tmp_path)
    pairs = count()

    def is_refused_often():
        assert worker.process.poll() is None
        merge_a_pair(site, next(pairs))
        return len(worker.logs(RECONNECTING)) >= 8

    wait_for(is_refused_often)
    assert "Cannot change principals" in worker.logs(RECONNECTING)[0]["cause"]
    assert [event["seq"] for event in site.events()] == list(range(1, next(pairs) + 1))
    assert worker.stop() == 0


def test_a_token_server_that_is_down_stalls_the_worker_until_it_is_back(site, secured, server):
    site.create_input()
    worker = site.spawn(**secured.by_token, **from_server(server))
    merge_a_pair(site, 0)
    server.answer = 503, {}
    wait_for(lambda: "the token server failed" in worker.probe().get("cause", ""))
    wait_for(lambda: len(worker.logs("will retry")) >= 6)
    server.answer = None
    merge_a_pair(site, 1)
    server.answer = 401, {"error": "invalid_client"}
    assert worker.process.wait(60) == 2
    assert "invalid_client" in worker.logs()[-1]["cause"]


def test_a_token_that_kafka_refuses_is_final(site, secured, server):
    server.answer = 200, {"access_token": "not.a-token."}
    with pytest.raises(AccessError, match=r"refused our credentials.*invalid_token"):
        site.run_to_end(**secured.by_token, **from_server(server))


def test_strict_checks_of_certificates_are_named(site, secured, server):
    login = secured.by_token | from_server(server)
    with pytest.raises(AccessError, match=r"strict X.509.*kafka.ssl_strict_x509 = false"):
        site.run_to_end(**login | {"kafka__ssl_strict_x509": True})
    assert site.run_to_end(**login).is_done


@pytest.fixture
def on_login(secured, monkeypatch):
    """Calls a function in place of passing on the broker's answer to each login."""

    def install(handle):
        def on_reply(link, kind, reply):
            return handle(link, reply) if kind == SASL_AUTHENTICATE else reply

        monkeypatch.setattr(secured.proxy, "on_reply", on_reply)

    return install


def test_a_slow_login_is_waited_for(site, secured, on_login):
    on_login(lambda link, reply: time.sleep(5.5) or reply)
    site.produce([[1, 2], [2, 1]])
    worker = site.spawn("--stop-at-end", **secured.by_password, kafka__session_timeout_ms=20_000)
    assert worker.process.wait(280) == 0
    assert merges_in(site.events()) == [(1, "1", 2, ["2"])]


def test_a_login_that_is_cut_off_is_tried_again_and_a_refused_one_is_not(site, secured, on_login):
    site.create_input()
    on_login(lambda link, reply: link.hang_up())
    worker = site.spawn(**secured.by_password, kafka__timeout_ms=3000)
    wait_for(lambda: len(worker.logs("will retry")) >= 2)
    on_login(lambda link, reply: reply)
    merge_a_pair(site, 0)
    # Again while it runs, when it is the reader and the writer that log in.
    on_login(lambda link, reply: link.hang_up())
    secured.proxy.silence()
    before = len(worker.logs("will retry"))
    site.produce([[2, 3], [3, 2]])
    wait_for(lambda: len(worker.logs("will retry")) >= before + 2)
    on_login(lambda link, reply: reply)
    wait_for(lambda: site.committed() == 4)
    with pytest.raises(AccessError, match=r"refused our credentials.*Invalid username or password"):
        site.run_to_end(**secured.by_password | {"kafka__sasl_password": "wrong"})


@pytest.mark.parametrize("ending", ["before the handshake", "notify", "after it", "silence"])
def test_a_tls_connection_that_closes_is_no_refusal(site, secured, server, ending):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(secured.folder / "host.pem")
    held = []

    def serve(listener):
        with suppress(OSError):
            while True:
                held.append(listener.accept()[0])
                if ending != "silence":
                    threading.Thread(target=end, args=[held.pop()], daemon=True).start()

    def end(link):
        with suppress(OSError), link:
            if ending != "before the handshake":
                with context.wrap_socket(link, server_side=True) as secure:
                    secure.recv(1000)
                    if ending == "notify":
                        secure.unwrap()

    with socket.create_server((HOST, 0)) as listener:
        threading.Thread(target=serve, args=[listener], daemon=True).start()
        address = {"kafka__bootstrap_servers": f"{HOST}:{listener.getsockname()[1]}"}
        login = secured.by_token | from_server(server) | address | {"kafka__timeout_ms": 1500}
        broker = site.context(**login).broker
        for call in (lambda: broker.describe(["topic"]), lambda: broker.writer("id")):
            with pytest.raises(BrokerError):
                call()
        listener.shutdown(socket.SHUT_RDWR)
