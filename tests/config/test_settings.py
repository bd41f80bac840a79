import pytest

from scc_consumer.config import load_settings
from scc_consumer.errors import InputError


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        (tmp_path / "c.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "c.toml")

    return load


def test_the_defaults_of_the_contract():
    settings = load_settings()
    kafka, engine = settings.kafka, settings.engine
    assert (kafka.bootstrap_servers, kafka.client) == ("localhost:9092", "kafka-python")
    assert settings.topics == [
        "edges",
        "scc-merges",
        "scc-consumer-dead-letters",
        "scc-consumer-state",
    ]
    assert (settings.input.graph_per, settings.output.format) == ("topic", "msgpack")
    assert (engine.prediction, engine.mode, engine.budget_factor) == (None, "auto", 1.0)
    assert settings.http.listen == "127.0.0.1:9464"


def test_the_environment_overrides_single_keys_of_the_file(load, monkeypatch):
    monkeypatch.setenv("SCC_KAFKA__GROUP_ID", "123")
    monkeypatch.setenv("SCC_ENGINE__PREDICTION", "")
    monkeypatch.setenv("SCC_INPUT__ONLY", '{"Type": ["a", 1]}')
    monkeypatch.setenv("SCC_CONSUMER_PORT", "as Kubernetes sets it")
    settings = load(
        '[kafka]\ngroup_id = "x"\nbootstrap_servers = ["a", "b:1"]\n[engine]\nprediction = "p"'
    )
    assert (settings.state_topic, settings.kafka.bootstrap_servers) == ("123-state", "a:9092,b:1")
    assert (settings.engine.prediction, settings.input.only) == (None, {"Type": ["a", 1]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(load, encoding):
    assert load('[input]\r\nsrc = "émetteur"\r\n', encoding).input.src == "émetteur"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[kafka]\nbootstrap_server = 'a'", "Did you mean kafka.bootstrap_servers"),
        ("[kafak]\ngroup_id = 'a'", "Did you mean kafka.group_id"),
        ("[input]\nexcept = {a = 1}", "Did you mean input.unless"),
        ("[input]\nwindw = '1d'", "Did you mean input.window"),
        ("[input]\nmax_size = 9", "Did you mean groups.max_size"),
        ("[ouput]\ntopic = 'a'", "Did you mean output.topic"),
        ("[output]\nretention = '1d'", "settings of that section"),
        ("[output]\nbanana = 1", "settings of that section are topic, format, "),
        ("[banana]\nripe = 1", "The sections are kafka, input"),
        ("[input]\nonly = {kind = {any = ['a']}}", "takes a list of values.*with the key 'any'"),
        ("budget_factor = 2", "Did you mean engine.budget_factor"),
        ("[engine]\nmode = 'fast'", "engine.mode cannot be 'fast'.*'auto', 'learned' or"),
        ("[engine]\nbudget_factor = nan", "finite"),
        ("[engine]\nbudget_factor = true", "engine.budget_factor cannot be True"),
        ("[input]\ntopic = 'a b'", "use 1 to 249 letters"),
        ("[input]\ntopic = 'scc-merges'", "must all differ"),
        ("[input]\nonly = {type = []}", "input.only"),
        ("[http]\nlisten = '9464'", "host:port"),
        ("[http]\ntoken = ''", "token is empty"),
        ("[http]\ntoken_file = 'missing'", "cannot read missing"),
        ("[kafka]\nsecurity_protocol = 'sasl_ssl'", "SASL needs sasl_username"),
        ("[kafka]\nssl_ca_file = 'c.toml'", "need security_protocol"),
        ("[input]\nsrc = 'dst'", "name one field"),
        ("[kafka]\nbootstrap_servers = 9092", "kafka.bootstrap_servers cannot be 9092"),
        ("[kafka]\nsecurity_protocol = 'SSL'\nssl_ca_file = 'missing'", "cannot read missing"),
        ("[http]\ntoken = 'a'\ntoken_file = 'c.toml'", "not both"),
        pytest.param("#" * (1 << 20) + "\n", "is over 1,048,576 bytes", id="too large"),
        ("[kafka\n", "not valid TOML.*line 1"),
    ],
)
def test_a_bad_setting_is_named_with_its_remedy(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_secrets_come_from_files_and_are_never_shown(load, tmp_path):
    (tmp_path / "token").write_text("hunter2\n")
    settings = load("[http]\ntoken_file = 'token'")
    assert settings.http.token.get_secret_value() == "hunter2" and "hunter2" not in repr(settings)
    for text in ["[http]\ntoken = ['hunter2']", "[kafka]\nsasl_password = 'hunter2'"]:
        with pytest.raises(InputError) as refusal:
            load(text)
        assert "hunter2" not in str(refusal.value)


def test_one_field_of_the_filter_can_be_set_in_the_environment(monkeypatch):
    monkeypatch.setenv("SCC_INPUT__ONLY__TYPE", "follow")
    assert load_settings().input.only == {"type": ["follow"]}


def test_the_settings_of_a_changing_graph_from_a_file_and_the_environment(load, monkeypatch):
    fields = load(
        '[input]\nwindow = "30d"\nremove = {op = ["unfollow"]}\nlink = ["did", "rkey"]'
    ).input.fields
    assert (fields.window, fields.future_limit) == (30 * 86_400_000, 3_600_000)
    assert (fields.remove, fields.link) == ({"op": ["unfollow"]}, ("did", "rkey"))
    monkeypatch.setenv("SCC_INPUT__WINDOW", "30d")
    monkeypatch.setenv("SCC_INPUT__REMOVE", '{"op": ["unfollow"]}')
    for link in ("did, rkey", '["did", "rkey"]'):
        monkeypatch.setenv("SCC_INPUT__LINK", link)
        assert load_settings().input.fields == fields
    monkeypatch.setenv("SCC_INPUT__WINDOW", "")
    assert load('[input]\nwindow = "1.5h"').input.fields.window is None


@pytest.mark.parametrize(
    "line", ["window = 30", 'window = "1 week"', 'window = "0s"', "window = true", "max_future = 5"]
)
def test_a_length_of_time_needs_a_number_and_a_unit(load, line):
    with pytest.raises(InputError, match=rf"input.{line.split()[0]} cannot be"):
        load(f"[input]\n{line}")
