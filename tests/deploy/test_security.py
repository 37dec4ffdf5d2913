"""TLS and logins, against a real broker and a real Redis that demand them."""

import json

import pytest

from stormswitch.model.case import save_case
from stormswitch_local import redis
from stormswitch_local.deployment import environment
from stormswitch_local.fleet import ladder
from stormswitch_local.kafka import LocalKafka
from stormswitch_local.process import wait_until
from stormswitch_local.service import Service, http_get
from stormswitch_local.tls import make_certificates
from tests.deploy.support import kcat
from tests.support import ROOT, require, run_cli

KAFKA_WORD, REDIS_WORD, WRONG_WORD = "kafka-s3cret", "redis-s3cret", "wrong-s3cret"


@pytest.fixture(scope="module")
def servers(kafka_tools, tmp_path_factory):
    require(redis.missing_tool(tls=True) is None, redis.missing_tool(tls=True))
    folder = tmp_path_factory.mktemp("secure")
    tls = make_certificates(folder)
    with (
        LocalKafka(folder, tls, {"storm": KAFKA_WORD}) as kafka,
        redis.LocalRedis(folder, tls, REDIS_WORD) as store,
    ):
        yield kafka, store, tls


@pytest.fixture(scope="module")
def right(servers):
    kafka, store, tls = servers
    return {
        "kafka": kafka.sasl_bootstrap,
        "kafka_tls": True,
        "kafka_ca_file": tls.ca_file,
        "kafka_sasl_mechanism": "SCRAM-SHA-512",
        "kafka_username": "storm",
        "kafka_password": KAFKA_WORD,
        "redis": store.url,
        "redis_ca_file": tls.ca_file,
        "redis_password": REDIS_WORD,
        "log_level": "debug",
        "processes": 1,
    }


def stormswitch(settings, *arguments):
    done = run_cli(*arguments, env=environment(settings))
    assert "s3cret" not in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def service(role, folder, settings):
    return Service(role, folder, "serve", role, env=environment(settings))


def test_a_storm_runs_through_secured_servers_and_no_secret_shows(right, tmp_path):
    save_case(ladder("secured", "line", 0), tmp_path / "case.json")
    with (
        service("trainer", tmp_path, right) as trainer,
        service("policy", tmp_path, right) as policy,
    ):
        done = stormswitch(right, "simulate", tmp_path / "case.json", "--kafka", "--port", 0)
        assert done.returncode == 0, done.stderr
        assert policy.metric("stormswitch_commands_total", policy="adp") == 6
        assert policy.metric("stormswitch_degraded_total") == 0
        pages = [http_get(s.port, p)[1] for s in (trainer, policy) for p in ("/metrics", "/readyz")]
    assert "s3cret" not in "".join([trainer.log(), policy.log(), *pages])
    assert (trainer.wait(), policy.wait()) == (0, 0)
    sent = [x for x in map(json.loads, policy.log().splitlines()) if x["message"] == "command sent"]
    assert [entry["event_id"].split("/")[0] for entry in sent] == ["secured"] * 6


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256"])
def test_the_other_mechanisms_log_in(right, mechanism):
    assert stormswitch(right | {"kafka_sasl_mechanism": mechanism}, "fleet", "list").returncode == 0


def test_tls_needs_no_login(right, servers):
    no_login = dict.fromkeys(("kafka_sasl_mechanism", "kafka_username", "kafka_password"), "")
    settings = right | no_login | {"kafka": servers[0].tls_bootstrap}
    assert stormswitch(settings, "fleet", "list").returncode == 0


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"kafka_password": WRONG_WORD}, "authentication failed"),
        ({"kafka_password": WRONG_WORD, "kafka_sasl_mechanism": "PLAIN"}, "authentication failed"),
        ({"kafka_ca_file": ""}, "certificate"),
    ],
)
def test_kafka_refusals_are_explained(right, wrong, cause):
    done = stormswitch(right | wrong | {"kafka_wait_s": 0}, "serve", "policy", "--port", 0)
    assert done.returncode == 2
    message = done.stderr.splitlines()[-1]
    assert right["kafka"] in message
    assert cause in message.lower()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"redis_password": WRONG_WORD}, "password"),
        ({"redis_password": ""}, "authenticat"),
        ({"redis_ca_file": ""}, "certificate"),
    ],
)
def test_redis_refusals_are_explained(right, wrong, cause):
    done = stormswitch(right | wrong, "values", "list", "secured")
    assert done.returncode == 2
    assert cause in done.stderr.lower()


def test_a_wrong_password_in_the_url_stays_out_of_a_services_log(right, tmp_path):
    url = right["redis"].replace("://", f"://:{WRONG_WORD}@")
    trainer = service("trainer", tmp_path, right | {"redis": url, "redis_password": ""}).launch()
    try:
        wait_until(lambda: "password" in trainer.log(), "the refusal to be logged", 180)
        assert trainer.metric("stormswitch_value_store_up") == 0
        assert not trainer.is_ready()
    finally:
        trainer.stop()
    assert "s3cret" not in trainer.log()


def test_kcat_logs_in_as_the_scada_guide_says(servers, tmp_path):
    kafka, _, tls = servers
    guide = (ROOT / "docs" / "scada.md").read_text()
    config = guide.split("$ cat kcat.conf\n")[1].split("$")[0].replace("ca.pem", str(tls.ca_file))
    (tmp_path / "kcat.conf").write_text(config.replace("scada", "storm").replace("...", KAFKA_WORD))
    assert "1 brokers" in kcat(kafka.sasl_bootstrap, "-F", tmp_path / "kcat.conf", "-L", "-m", "60")
