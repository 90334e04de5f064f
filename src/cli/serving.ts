/** The life of a `serve` process: starting, standing by, active, and stopping. */
import type { TrunklineOptions } from "../app/options.js";
import { startTrunkline, type Trunkline } from "../app/trunkline.js";
import type { Term } from "../storage/storage.js";
import type { Logger } from "../support/log.js";
import { listenHttp, type Health } from "../transport/http.js";
import { beginService, explained, fields } from "./service.js";

export interface ServingOptions extends TrunklineOptions {
  readonly httpPort?: number;
  readonly database?: string;
  readonly importSqlite?: string;
  readonly log: Logger;
}

export class Serving implements Health {
  private phase = "starting";
  private active: { readonly trunkline: Trunkline; readonly term: Term | undefined } | undefined;
  private httpPort: number | undefined;
  private hasServed = false;
  private readonly stopped: Promise<void>;

  constructor(private readonly options: ServingOptions) {
    this.stopped = beginService(options.log);
  }

  /** Resolves after SIGTERM or SIGINT. */
  async run(): Promise<void> {
    const { host, httpPort: port, database, importSqlite, log } = this.options;
    if (importSqlite !== undefined && database === undefined)
      throw new Error("--import-sqlite needs --database");
    const http =
      port === undefined ? undefined : await explained(listenHttp({ host, port, log }, this), "--http-port");
    this.httpPort = http?.port;
    try {
      await (database === undefined ? this.serve() : this.takeTurns(database));
    } finally {
      await http?.close();
    }
  }

  whyNotReady(): string | undefined {
    if (!this.active) return this.phase;
    const lease = this.active.term?.lease;
    return (lease?.outage ?? lease?.fault) === undefined ? undefined : "out of touch with the database";
  }

  async metrics(): Promise<string> {
    return [
      "# HELP trunkline_ready 1 while this server serves requests, and 0 as a standby or without its database.",
      "# TYPE trunkline_ready gauge",
      `trunkline_ready ${this.whyNotReady() === undefined ? 1 : 0}`,
      (await this.active?.trunkline.metrics()) ?? "",
    ].join("\n");
  }

  private async takeTurns(database: string): Promise<void> {
    const { takeTurns } = await import("../app/failover.js");
    await takeTurns({
      ...this.options,
      database,
      stopped: this.stopped,
      serve: (term) => this.serve(term),
      onStandby: () => {
        this.phase = "standby";
        console.log(`standby ${fields({ host: this.options.host ?? "*", "http-port": this.httpPort })}`);
      },
    });
  }

  private async serve(term?: Term): Promise<void> {
    const { options } = this;
    this.phase = "starting";
    // A later term must not undo what the administrator has set since.
    const resetAdminPassword = options.resetAdminPassword && !this.hasServed;
    const countsRequests = options.httpPort !== undefined;
    const trunkline = await explained(
      startTrunkline({ ...options, resetAdminPassword, countsRequests, term }),
    );
    this.active = { trunkline, term };
    this.hasServed = true;
    console.log(`ready ${this.describe(trunkline)}`);
    await Promise.race([this.stopped, term?.lease.ended ?? this.stopped]);
    this.active = undefined;
    this.phase = "not active";
    await trunkline.stop();
  }

  private describe({
    port,
    tlsPort,
    callHomeSshPort,
    callHomeTlsPort,
    snmpTrapPort,
    webPort,
  }: Trunkline): string {
    return fields({
      port,
      host: this.options.host ?? "*",
      "tls-port": tlsPort,
      "call-home-ssh-port": callHomeSshPort,
      "call-home-tls-port": callHomeTlsPort,
      "snmp-trap-port": snmpTrapPort,
      "http-port": this.httpPort,
      "web-port": webPort,
    });
  }
}
