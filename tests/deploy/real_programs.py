"""The deployment files against the programs that read them. `make test-deploy` fetches those."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import contextmanager

import pytest
import yaml

from scc_consumer.broker.local.ports import reserve_port
from tests.support.data import ROOT
from tests.support.pages import snippets
from tests.support.processes import wait_for

MANIFEST = "deploy/kubernetes/worker.yaml"
SECRETS = ["ca.pem", "http-token", "kafka-password"]
STRICT = 'kubectl() { command kubectl --warnings-as-errors "$@"; }\n'
POLICY = [f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn")]
WORKFLOWS = sorted((ROOT / ".github" / "workflows").glob("*.yaml"))


def own_environment(home):
    """Nothing of the user's but the path, so that no command can find their cluster."""
    return {"PATH": os.environ["PATH"], "HOME": str(home), "KUBECONFIG": str(home / "kubeconfig")}


@contextmanager
def running(home, program, flags):
    arguments = [program, *(f"--{name}={value}" for name, value in flags.items())]
    with (
        (home / f"{program}.log").open("w") as log,
        subprocess.Popen(arguments, env=own_environment(home), stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def run(script, home, folder=ROOT, **options):
    command = ["bash", "-euo", "pipefail", "-c", STRICT + script]
    options |= {"cwd": folder, "env": own_environment(home), "timeout": 60}
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def output_of(*arguments, **options):
    done = run(*arguments, **options)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def api_server(tmp_path_factory):
    """The folder with its kubeconfig. There is no node, so no pod starts."""
    home, token = tmp_path_factory.mktemp("kubernetes"), secrets.token_hex()
    client, peer, port = (reserve_port() for _ in range(3))
    store, peers = f"http://127.0.0.1:{client}", f"http://127.0.0.1:{peer}"
    (home / "tokens").write_text(f"{token},tester,tester,system:masters\n")
    assert run("openssl genrsa -out key.pem 2048", home, home).returncode == 0
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "apiserver.crt"}
    kubeconfig = {
        "clusters": [{"name": "local", "cluster": server}],
        "users": [{"name": "tester", "user": {"token": token}}],
        "contexts": [{"name": "local", "context": {"cluster": "local", "user": "tester"}}],
        "current-context": "local",
    }
    (home / "kubeconfig").write_text(json.dumps(kubeconfig))
    etcd_flags = {
        "data-dir": home / "etcd",
        "listen-client-urls": store,
        "advertise-client-urls": store,
        "listen-peer-urls": peers,
        "initial-advertise-peer-urls": peers,
        "initial-cluster": f"default={peers}",
    }
    api_flags = {
        "etcd-servers": store,
        "bind-address": "127.0.0.1",
        "advertise-address": "127.0.0.1",
        "secure-port": port,
        # It would refuse to list a loopback address as its own service's endpoint.
        "endpoint-reconciler-type": "none",
        "cert-dir": home,
        "token-auth-file": home / "tokens",
        "authorization-mode": "RBAC",
        "service-cluster-ip-range": "10.0.0.0/24",
        "service-account-issuer": server["server"],
        "service-account-key-file": home / "key.pem",
        "service-account-signing-key-file": home / "key.pem",
    }
    with (
        running(home, "etcd", etcd_flags) as etcd,
        running(home, "kube-apiserver", api_flags) as api,
    ):

        def is_ready():
            for process in (etcd, api):
                assert process.poll() is None, (home / f"{process.args[0]}.log").read_text()
            return run("kubectl get --raw /readyz", home).returncode == 0

        wait_for(is_ready, 120)
        yield home


@pytest.fixture
def checkout(api_server, tmp_path):
    """What the manual asks a user to have, and a new namespace under the restricted policy."""
    for folder in ("config", "deploy"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in SECRETS:
        (tmp_path / name).write_text("made up")
    namespace = f"test-{secrets.token_hex(4)}"
    script = f"""
        kubectl create namespace {namespace}
        kubectl label namespace {namespace} {" ".join(POLICY)}
        kubectl config set-context --current --namespace {namespace}
        kubectl create serviceaccount default
    """
    output_of(script, api_server)
    return tmp_path


def the_manuals_commands():
    found = snippets("docs/operations.md", "sh", "kubectl")
    assert found
    return "".join(found)


def pod_of(folder):
    """The one that a controller would make. The policy refuses pods, and only warns of the rest."""
    template = next(yaml.safe_load_all((folder / MANIFEST).read_text()))["spec"]["template"]
    template["metadata"]["name"] = "worker"
    return json.dumps({"apiVersion": "v1", "kind": "Pod", **template})


def test_the_manuals_commands_make_all_that_a_pod_needs(api_server, checkout):
    output_of(the_manuals_commands(), api_server, checkout)
    output_of("kubectl create --filename -", api_server, input=pod_of(checkout))
    listing = "kubectl get configmap,secret,deployment,service,pdb scc-consumer --output json"
    made = {item["kind"]: item for item in json.loads(output_of(listing, api_server))["items"]}
    assert sorted(made["Secret"]["data"]) == SECRETS
    settings = (ROOT / "config" / "production.toml").read_text()
    assert made["ConfigMap"]["data"] == {"production.toml": settings}
    mounted = made["Deployment"]["spec"]["template"]["spec"]["volumes"]
    assert mounted[0]["configMap"]["name"] == mounted[1]["secret"]["secretName"] == "scc-consumer"
    selected = output_of(
        "kubectl get pods --output name --selector "
        + ",".join(map("=".join, made["Service"]["spec"]["selector"].items())),
        api_server,
    )
    assert selected == "pod/worker\n"
    queries = json.loads(output_of("kubectl get service scc-consumer-queries -o json", api_server))
    assert queries["spec"]["clusterIP"] != "None"
    assert queries["spec"]["selector"] == made["Service"]["spec"]["selector"]


@pytest.mark.parametrize(
    ("sound", "broken", "problem"),
    [
        ("allowPrivilegeEscalation: false", "allowPrivilegeEscalation: true", "PodSecurity"),
        ("runAsNonRoot: true", "runAsNonRoot: false", "PodSecurity"),
        ("readOnlyRootFilesystem", "readOnlyRoot", "unknown field"),
    ],
)
def test_a_broken_manifest_fails(api_server, checkout, sound, broken, problem):
    (checkout / MANIFEST).write_text((ROOT / MANIFEST).read_text().replace(sound, broken))
    applied = run(the_manuals_commands(), api_server, checkout)
    assert applied.returncode == 1 and problem in applied.stderr
    created = run("kubectl create --filename -", api_server, input=pod_of(checkout))
    assert created.returncode == 1 and problem in created.stderr


def test_compose_takes_its_file_and_all_that_it_mounts_exists(tmp_path):
    script = "docker-compose --file deploy/compose.yaml config --format json"
    services = json.loads(output_of(script, tmp_path))["services"]
    assert sorted(services) == ["grafana", "kafka", "prometheus", "worker", "worker-2"]
    mounts = [mount["source"] for one in services.values() for mount in one.get("volumes", [])]
    assert mounts and [path for path in mounts if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("workflow", WORKFLOWS, ids=lambda path: path.name)
def test_actionlint_passes_a_workflow_but_not_a_misspelt_one(tmp_path, workflow):
    text = workflow.read_text()
    assert output_of("actionlint -", tmp_path, input=text) == ""
    misspelt = run("actionlint -", tmp_path, input=text.replace("matrix.", "matrics."))
    assert misspelt.returncode == 1 and "matrics" in misspelt.stdout
