"""Prometheus metrics. Those of jobs come from the database, so they cover every worker on every host."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import select

from app.jobs.queues import Queue
from app.storage import jobs, workers
from app.storage.database import UNAVAILABLE, Database
from app.storage.tables import job_outcomes

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self._latency = Histogram(
            "recourse_http_request_duration_seconds",
            "Time to answer a request to this process.",
            ["method", "route", "status"],
            buckets=_BUCKETS,
            registry=self._registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._latency.labels(method, route, status).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            families = self._of_jobs()
        except UNAVAILABLE:
            families = []
        yield GaugeMetricFamily("recourse_database_up", "Whether the database answered.", value=bool(families))
        yield from families

    def _of_jobs(self) -> list[Metric]:
        with self._database.read() as connection:
            depths, alive = jobs.depths(connection), workers.alive(connection)
            outcomes = connection.execute(select(job_outcomes)).all()

        waiting = GaugeMetricFamily("recourse_queue_depth", "Jobs waiting for a worker.", labels=["queue"])
        running = GaugeMetricFamily("recourse_jobs_running", "Jobs that a worker holds.", labels=["queue"])
        oldest = GaugeMetricFamily("recourse_oldest_job_seconds", "Age of the oldest unfinished job.", labels=["queue"])
        serving = GaugeMetricFamily("recourse_workers", "Live worker processes.", labels=["queue"])
        for queue in Queue:
            depth = depths.get(queue)
            waiting.add_metric([queue], depth.total - depth.running if depth else 0)
            running.add_metric([queue], depth.running if depth else 0)
            oldest.add_metric([queue], depth.oldest if depth else 0)
            serving.add_metric([queue], alive.get(queue, 0))

        ended = CounterMetricFamily("recourse_jobs", "Jobs that have ended.", labels=["kind", "outcome"])
        took = CounterMetricFamily("recourse_job_seconds", "Their time from queue to end.", labels=["kind", "outcome"])
        for row in outcomes:
            ended.add_metric([row.kind, row.outcome], row.total)
            took.add_metric([row.kind, row.outcome], row.seconds)
        return [waiting, running, oldest, serving, ended, took]
