"""Prometheus metrics. All but the latency come from the database, so any replica has them all."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Histogram, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector

from volcast.clock import now
from volcast.jobs.tasks import KINDS
from volcast.services import attention
from volcast.store.database import Database

LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)


def _gauge(name: str, about: str, label: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(name, about, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


class _FromDatabase(Collector):
    def __init__(self, db: Database) -> None:
        self._db = db

    def collect(self) -> Iterator[Metric]:
        state = attention.metric_values(self._db)
        counters, reasons, ends = state.counters, state.reasons, state.newest_days
        count, seconds = int(counters.get("refits", 0)), counters.get("refit_seconds", 0)
        yield SummaryMetricFamily("volcast_refit_seconds", "Time to refit a model.", count, seconds)
        failures = counters.get("refit_failures", 0)
        yield CounterMetricFamily("volcast_refit_failures", "Refits that gave no fit.", failures)
        depths = {kind: state.tasks.get(kind, 0) for kind in KINDS}
        yield _gauge("volcast_queue_depth", "Tasks waiting or running.", "kind", depths)
        yield GaugeMetricFamily(
            "volcast_models_due", "Models that await a refit.", state.models_due
        )
        yield GaugeMetricFamily("volcast_workers", "Workers with a heartbeat.", state.workers)
        stale = {code: reasons[code] for code in attention.REASONS}
        yield _gauge("volcast_stale_models", "Models that need attention.", "reason", stale)
        yield GaugeMetricFamily("volcast_series", "Series stored.", sum(ends.values()))
        ages = [(now().date() - day).days for day in ends if day]
        extremes = {"freshest": min(ages), "stalest": max(ages)} if ages else {}
        yield _gauge("volcast_data_age_days", "Age of a series' newest day.", "series", extremes)


def make_registry(db: Database) -> tuple[CollectorRegistry, Histogram]:
    registry = CollectorRegistry()
    registry.register(_FromDatabase(db))
    latency = Histogram(
        "volcast_request_seconds",
        "Time to answer a request.",
        ["method", "route", "status"],
        registry=registry,
        buckets=LATENCY_BUCKETS,
    )
    return registry, latency
