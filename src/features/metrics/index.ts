/** Prometheus metrics. No label holds anything that a client or a device may choose. */
import { monitorEventLoopDelay } from "node:perf_hooks";
import type { Histogram, Registry } from "prom-client";
import { KINDS } from "../../aggregator/names.js";
import type { DeviceAgent } from "../../fleet/agent.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceStatus } from "../../fleet/status.js";
import { isProtocolOperation } from "../../netconf/server/operations/index.js";
import type { NetconfServer } from "../../netconf/server/server.js";
import type { Cleanup } from "../../support/cleanup.js";
import { reasonOf } from "../../support/log.js";
import { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";

const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];
/** Samples wait until there are so many, or for a scrape, so a start need not load prom-client. */
const SAMPLES_PER_BATCH = 1000;
const LOOP_SAMPLING_MS = 50;
const STATES = ["aligned", "pending", "never-aligned", "error", "unknown"] as const;

type Instruments = Awaited<ReturnType<typeof makeInstruments>>;

interface Services {
  readonly netconf: NetconfServer;
  readonly fleet: Fleet;
  readonly cleanup: Cleanup;
}

export interface MetricsOptions {
  /** With false, requests and commits are not counted, which suits a server whose metrics nobody can read. */
  readonly countsRequests?: boolean;
}

export function installMetrics(
  { netconf, fleet, cleanup }: Services,
  { countsRequests = true }: MetricsOptions,
): Metrics {
  const metrics = new Metrics(netconf, fleet);
  if (countsRequests) metrics.countRequests();
  cleanup.add(() => metrics.stop());
  return metrics;
}

export class Metrics {
  private samples: ((instruments: Instruments) => void)[] = [];
  private instruments: Promise<Instruments> | undefined;
  /** It wakes the process, so it runs only from the first scrape on. */
  private readonly loopDelay = monitorEventLoopDelay({ resolution: LOOP_SAMPLING_MS });
  private readonly scraping = new Mutex();
  private isStopped = false;

  constructor(
    private readonly server: NetconfServer,
    private readonly fleet: Fleet,
  ) {}

  countRequests(): void {
    this.server.core.activity
      .on("committed", (seconds) => this.note(({ commits }) => commits.observe(seconds)))
      .on("answered", ({ operation: element, errors, seconds }) => {
        const labels = { operation: this.labelOf(element) };
        const failed = errors.length > 0;
        this.note(({ rpcs, rpcErrors }) => {
          rpcs.observe(labels, seconds);
          rpcErrors.inc(labels, Number(failed));
        });
      });
  }

  /** In Prometheus' text format. */
  scrape(): Promise<string> {
    return this.scraping.run(async () => {
      const instruments = await this.flush();
      const { sessions, core } = this.server;
      await paced(countFleet(this.fleet.all(), instruments));
      instruments.sessions.set(sessions.size);
      instruments.droppedSubscribers.reset();
      instruments.droppedSubscribers.inc(core.events.droppedSubscribers);
      instruments.memory.set(process.memoryUsage.rss());
      this.readLoopDelay(instruments);
      return instruments.registry.metrics();
    });
  }

  stop(): void {
    this.isStopped = true;
    this.loopDelay.disable();
  }

  private note(sample: (instruments: Instruments) => void): void {
    if (this.samples.push(sample) < SAMPLES_PER_BATCH) return;
    this.flush().catch((error: unknown) =>
      this.server.core.log.error(`cannot keep metrics: ${reasonOf(error)}`),
    );
  }

  private async flush(): Promise<Instruments> {
    const { samples } = this;
    this.samples = [];
    const instruments = await (this.instruments ??= makeInstruments());
    for (const sample of samples) sample(instruments);
    return instruments;
  }

  private labelOf(operation: XmlElement | undefined): string {
    if (!operation) return "other";
    const isKnown =
      isProtocolOperation(operation) ||
      operation.name === "action" ||
      this.server.core.backend.schema.root.operations.some(({ name }) => name === operation.name);
    return isKnown ? operation.name : "other";
  }

  private readLoopDelay({ loopDelay: gauge }: Instruments): void {
    const { loopDelay } = this;
    for (const quantile of [0.5, 0.99, 1]) {
      const ms = loopDelay.percentile(quantile * 100) / 1e6 - LOOP_SAMPLING_MS;
      gauge.set({ quantile }, Math.max(ms, 0) / 1000);
    }
    loopDelay.reset();
    if (!this.isStopped) loopDelay.enable();
  }
}

/** Each instance has a registry of its own, since one process may run many. */
async function makeInstruments() {
  const client = await import("prom-client");
  const registry: Registry = new client.Registry();
  const named = (name: string, help: string, labelNames: string[] = []) => ({
    name: `trunkline_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const gauge = (...naming: Parameters<typeof named>) => new client.Gauge(named(...naming));
  const counter = (...naming: Parameters<typeof named>) => new client.Counter(named(...naming));
  const histogram = (...naming: Parameters<typeof named>): Histogram =>
    new client.Histogram({ ...named(...naming), buckets: BUCKETS });
  return {
    registry,
    sessions: gauge("sessions", "Open northbound NETCONF sessions."),
    rpcs: histogram("rpc_duration_seconds", "Time until a reply is ready to send.", ["operation"]),
    rpcErrors: counter("rpc_errors_total", "Requests answered with an rpc-error.", ["operation"]),
    commits: histogram("commit_duration_seconds", "Time of a transaction that changed running."),
    device: gauge("devices", "Devices by state.", ["state", "connected"]),
    "network-function": gauge("network_functions", "Network functions by state.", ["state", "connected"]),
    pendingEdits: gauge("pending_edits", "Stored edits that their devices have not acknowledged."),
    droppedSubscribers: counter("dropped_subscribers_total", "Subscribers that were cut off."),
    loopDelay: gauge("event_loop_delay_seconds", "Event-loop delay since the last scrape.", ["quantile"]),
    memory: gauge("resident_memory_bytes", "Resident memory of the process."),
  };
}

function* countFleet(fleet: Iterable<DeviceAgent>, instruments: Instruments): Work {
  const counts = new Map<string, number>();
  let pendingEdits = 0;
  for (const { device, status, outbox } of fleet) {
    const key = `${device.kind} ${stateOf(status)} ${status.connection !== undefined}`;
    counts.set(key, (counts.get(key) ?? 0) + 1);
    pendingEdits += outbox.pendingEdits;
    yield;
  }
  instruments.pendingEdits.set(pendingEdits);
  for (const kind of KINDS)
    for (const state of STATES)
      for (const connected of ["true", "false"])
        instruments[kind].set({ state, connected }, counts.get(`${kind} ${state} ${connected}`) ?? 0);
}

function stateOf({ alignment }: DeviceStatus): (typeof STATES)[number] {
  if (alignment === "Aligned") return "aligned";
  if (alignment === "Never Aligned") return "never-aligned";
  if (alignment.startsWith("In Error")) return "error";
  return alignment.endsWith("Pending") ? "pending" : "unknown";
}
