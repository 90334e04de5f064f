import type { SnmpMapping } from "../../adapters/snmp-mapping.js";
import { diff, type Difference } from "../../data/diff.js";
import { refusal } from "../../data/rpc-error.js";
import { Branch } from "../../data/tree.js";
import { decodeXml } from "../../data/xml-decoder.js";
import type { DeviceEdit, DeviceEvent, DeviceLink, PreparedEdit } from "../../fleet/link.js";
import { LinkError } from "../../netconf/client/client.js";
import { NETCONF } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { within } from "../../support/time.js";
import { paced } from "../../support/work.js";
import { attributeOf, type XmlElement } from "../../xml/element.js";
import { assignmentsOf } from "./assignments.js";
import { notificationOf, SYS_UP_TIME, type TrapInbox } from "./notifications.js";
import { AgentReader } from "./reader.js";
import type { AgentSession } from "./session.js";
import { SetRequest } from "./set-request.js";

const PROBE_INTERVAL_MS = 5_000;
/** Long enough for three tries. */
const PROBE_TIMEOUT_MS = 4_500;
const MS_PER_TICK = 10;

/** SNMP has no connection. The link lasts while the agent answers for its sysUpTime, and has not restarted. */
export class SnmpLink implements DeviceLink {
  readonly capabilities = [];
  readonly closed: Promise<string>;
  private resolveClosed: (reason: string) => void = () => undefined;
  private isClosed = false;
  private timer: NodeJS.Timeout | undefined;
  private last: { readonly ticks: number; readonly at: number } | undefined;
  private stopListening: (() => void) | undefined;

  constructor(
    private readonly session: AgentSession,
    private readonly mapping: SnmpMapping,
    private readonly inbox: TrapInbox,
  ) {
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
  }

  /** Asks now, and then at intervals. Ends the link and throws if the agent is gone or has restarted. */
  async probe(): Promise<void> {
    try {
      const asked = performance.now();
      const found = await within(PROBE_TIMEOUT_MS, this.session.get([SYS_UP_TIME]));
      if (!found) throw this.session.noAnswerError;
      const ticks = Number(found.get(SYS_UP_TIME)?.value);
      if (this.hasRestarted(ticks, asked)) throw new LinkError("the SNMP agent has restarted");
      this.last = { ticks, at: performance.now() };
    } catch (error) {
      this.close(reasonOf(error));
      throw error;
    }
    if (!this.isClosed)
      this.timer = setTimeout(() => void this.probe().catch(() => undefined), PROBE_INTERVAL_MS);
  }

  read(what: "configuration" | "state", filter: readonly XmlElement[] | undefined): Promise<XmlElement[]> {
    return this.closeOnLinkError(new AgentReader(this.session).data(this.mapping, what, filter));
  }

  async prepare(edit: DeviceEdit): Promise<PreparedEdit> {
    const assignments = [...assignmentsOf(this.mapping, await differencesOf(edit))];
    const request = await this.closeOnLinkError(SetRequest.prepare(this.session, assignments));
    return {
      apply: () => this.closeOnLinkError(request.apply()),
      finish: () => Promise.resolve(),
      revoke: () => request.revoke(),
    };
  }

  invoke(): Promise<never> {
    return Promise.reject(refusal("operation-not-supported", "an SNMP device has no rpcs or actions"));
  }

  subscribe(listener: (event: DeviceEvent) => void): Promise<void> {
    if (!this.isClosed)
      this.stopListening = this.inbox.listen((trap) =>
        listener({ content: notificationOf(trap, this.mapping), time: trap.time }),
      );
    return Promise.resolve();
  }

  close(reason: string): void {
    if (this.isClosed) return;
    this.isClosed = true;
    clearTimeout(this.timer);
    this.stopListening?.();
    this.session.close();
    this.resolveClosed(reason);
  }

  /**
   * True if sysUpTime went back, or is less than the time since the last answer. An unchanged sysUpTime is
   * not a restart.
   */
  private hasRestarted(ticks: number, asked: number): boolean {
    const { last } = this;
    if (!last || ticks === last.ticks) return false;
    return ticks < last.ticks || (ticks + 1) * MS_PER_TICK < asked - last.at;
  }

  private async closeOnLinkError<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      if (error instanceof LinkError) this.close(error.message);
      throw error;
    }
  }
}

async function differencesOf(edit: DeviceEdit): Promise<readonly Difference[]> {
  if ("differences" in edit) return edit.differences;
  if (edit.defaultOperation !== "merge" || !edit.config.every(onlyMerges))
    throw refusal("operation-not-supported", "with --push transparent, an SNMP device takes only merges");
  const { root } = edit.schema;
  return paced(diff(new Branch(root), await paced(decodeXml(root, edit.config, { configOnly: true }))));
}

function onlyMerges(content: XmlElement): boolean {
  return (
    (attributeOf(content, "operation", NETCONF) ?? "merge") === "merge" && content.children.every(onlyMerges)
  );
}
