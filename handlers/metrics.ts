import { defineHandler, Reply } from "plexus-server";
import { AggregatorRegistry } from "prom-client";
import { LATENCY_BOUNDS, type MountTotals, serverTotals, type Totals } from "../src/internal.js";
import { allowMethods, takeMountOnly } from "./common/single-page.js";
import { NO_STORE, wantsJson } from "./common/system-page.js";

interface Sample {
  readonly metricName?: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly value: number;
}

/** A metric in the form that prom-client gathers from other processes. */
interface Metric {
  readonly name: string;
  readonly type: "counter" | "gauge" | "histogram";
  readonly help: string;
  readonly values: readonly Sample[];
}

const DURATION = "plexus_request_duration_seconds";

function histogram({ host, mount, latency, seconds }: MountTotals): Sample[] {
  let count = 0;
  const buckets = latency.map((requests, index) => {
    count += requests;
    const le = String(LATENCY_BOUNDS[index] ?? "+Inf");
    return { metricName: `${DURATION}_bucket`, labels: { host, mount, le }, value: count };
  });
  return [
    ...buckets,
    { metricName: `${DURATION}_sum`, labels: { host, mount }, value: seconds },
    { metricName: `${DURATION}_count`, labels: { host, mount }, value: count },
  ];
}

/** Every label comes from the config or a fixed list: never from a request, nor from a pid. */
function metricsOf({ started, reloads, workers, mounts, upstreams, certificates = [] }: Totals): Metric[] {
  const single = (value: number): Sample[] => [{ labels: {}, value }];
  const ofWorkers = (key: "connections" | "memory"): Sample[] =>
    single(workers.reduce((sum, worker) => sum + worker[key], 0));
  const ofMounts = (key: "aborted" | "bytes"): Sample[] =>
    mounts.map((each) => ({ labels: { host: each.host, mount: each.mount }, value: each[key] }));
  const ofUpstreams = (key: "up" | "active" | "requests" | "failures"): Sample[] =>
    upstreams.map(({ host, mount, address, [key]: value }) => ({
      labels: { host, mount, upstream: address },
      value: Number(value),
    }));
  const byState = ["serving", "draining"].map((state) => ({
    labels: { state },
    value: workers.filter(({ draining }) => draining === (state === "draining")).length,
  }));
  const byStatus = mounts.flatMap(({ host, mount, statuses }) =>
    statuses.map((value, index) => ({ labels: { host, mount, code: `${index + 1}xx` }, value })),
  );
  const expiries = certificates.map(({ name, expires }) => ({
    labels: { name },
    value: (expires ?? 0) / 1000,
  }));
  const lastErrors = certificates.flatMap(({ name, error }) =>
    error ? { labels: { name, type: error.type }, value: error.time / 1000 } : [],
  );
  const table: [name: string, type: Metric["type"], help: string, values: Sample[]][] = [
    ["plexus_start_time_seconds", "gauge", "When the server started, in Unix time.", single(started / 1000)],
    ["plexus_reloads_total", "counter", "Reloads of the config.", single(reloads)],
    ["plexus_workers", "gauge", "Worker processes.", byState],
    ["plexus_connections", "gauge", "Open connections.", ofWorkers("connections")],
    ["plexus_resident_memory_bytes", "gauge", "Resident memory of all workers.", ofWorkers("memory")],
    ["plexus_requests_total", "counter", "Requests, by the class of their status.", byStatus],
    ["plexus_requests_aborted_total", "counter", "Requests whose reply was cut short.", ofMounts("aborted")],
    ["plexus_sent_bytes_total", "counter", "Bytes sent in replies.", ofMounts("bytes")],
    [DURATION, "histogram", "The time that requests took.", mounts.flatMap(histogram)],
    ["plexus_upstream_up", "gauge", "1, or 0 while an upstream rests.", ofUpstreams("up")],
    ["plexus_upstream_active_requests", "gauge", "Requests under way.", ofUpstreams("active")],
    ["plexus_upstream_requests_total", "counter", "Requests tried on it.", ofUpstreams("requests")],
    ["plexus_upstream_failures_total", "counter", "Requests that it failed.", ofUpstreams("failures")],
  ];
  if (certificates.length > 0) {
    table.push(
      [
        "plexus_certificate_expiry_time_seconds",
        "gauge",
        "When it expires, in Unix time; 0 with none yet.",
        expiries,
      ],
      [
        "plexus_certificate_error_time_seconds",
        "gauge",
        "When a renewal failed, until one succeeds.",
        lastErrors,
      ],
    );
  }
  return table.map(([name, type, help, values]) => ({ name, type, help, values }));
}

export default defineHandler({
  create(_, context) {
    takeMountOnly(context);
    return async (request) => {
      allowMethods(request);
      const metrics = metricsOf(await serverTotals(request));
      if (wantsJson(request)) return Reply.json({ metrics }, { headers: NO_STORE });
      const registry = AggregatorRegistry.aggregate([
        metrics.map((metric) => ({ ...metric, aggregator: "first" })),
      ]);
      return new Reply(await registry.metrics(), {
        headers: { ...NO_STORE, "content-type": registry.contentType },
      });
    };
  },
});
