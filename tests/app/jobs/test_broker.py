"""Redis with TLS, and on a host that has another application's Celery settings."""

import subprocess

import kombu.pools
import pytest
from redis import Redis as Client

from app.jobs.broker import CeleryRunner
from app.storage.tables import new_id
from benchmarks.backends import Redis, free_port
from benchmarks.service import eventually
from tests.app.support import REDIS_DATABASES, WAIT, Deployment, question


@pytest.fixture(scope="module")
def secured(tmp_path_factory, backends_installed):
    """A Redis, its TLS port, and its self-signed certificate, which names `localhost` alone."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    certificate, key = folder / "redis.pem", folder / "redis.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost"
    files = ["-addext", "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    tls = ["--tls-port", str(port), "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    with Redis(["redis-server", "--save", "", *tls]) as server:
        yield server, port, certificate


@pytest.mark.parametrize(
    ("address", "names_ca", "trusted"),
    [
        ("localhost:{port}/0", False, False),
        ("127.0.0.1:{port}/0", True, False),
        ("localhost:{port}/0", True, True),
        ("localhost:{port}/0?ssl_ca_certs={ca}", False, True),
        ("127.0.0.1:{port}/0?ssl_cert_reqs=CERT_NONE", False, True),
    ],
)
def test_every_connection_verifies_the_certificate_unless_told_not_to(secured, address, names_ca, trusted):
    server, port, certificate = secured
    url, queue = f"rediss://{address.format(port=port, ca=certificate)}", new_id()
    # Kombu shares connections within a process, whatever their TLS options.
    kombu.pools.reset()
    sender, reader = (CeleryRunner(url, certificate if names_ca else None) for _ in range(2))

    sender.send(queue, new_id())
    sender.close()
    backlog = reader.backlog(queue)
    reader.close()

    with Client.from_url(server.url()) as plain:
        assert plain.llen(f"recourse.queue.{queue}") == trusted
    assert backlog == (1 if trusted else None)


def test_the_service_works_over_tls_and_ignores_celerys_own_variables(tmp_path, secured, postgres, redis, monkeypatch):
    _, port, certificate = secured
    foreign = redis.url(next(REDIS_DATABASES))
    for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
        monkeypatch.setenv(f"CELERY_{name}", foreign)
    monkeypatch.setenv("CELERY_CONFIG_MODULE", "loans.celeryconfig")
    urls = {"database_url": postgres.new_database(), "broker_url": f"rediss://localhost:{port}/1"}

    with Deployment(tmp_path, broker_ca_file=certificate, **urls) as service:
        model = service.store()
        answer = service.start().client.post("/recourse", json=question(model), headers=WAIT)
        assert eventually(lambda: service.worker.events("job"))

    assert answer.json()["status"] == "found"
    with Client.from_url(foreign) as other:
        assert other.keys() == []
