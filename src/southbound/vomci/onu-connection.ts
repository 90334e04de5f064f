/**
 * Creates one ONU in its vOMCI functions, and keeps a link to it while it is reachable and its management
 * chain is connected.
 */
import { isDeepStrictEqual } from "node:util";
import { backOff } from "../../fleet/dialling/redial.js";
import type { LinkUser, Stop } from "../../fleet/link.js";
import { ALARM_MISALIGNMENT, ALIGNMENT_RESULT } from "../../protocol/tr451.js";
import { reasonOf, type Logger } from "../../support/log.js";
import type { Schema } from "../../yang/schema.js";
import type { Attachment, OnuDirectory, Reachability } from "./directory.js";
import { unlessItRefuses } from "./mediated-link.js";
import { OnuLink } from "./onu-link.js";
import type { OnuRegistry } from "./onu-registry.js";
import { memberNamed, membersOf } from "./payloads.js";
import type { FunctionNotification, FunctionSession } from "./session.js";
import type { Chain, ChainMember } from "./settings.js";

const READS = "vomci reads";

export interface OnuScope {
  readonly directory: OnuDirectory;
  readonly registry: OnuRegistry;
  readonly log: Logger;
  /** The session with a network function, or the reason why there is none. */
  sessionWith(name: string): FunctionSession | string;
}

interface Hop {
  readonly member: ChainMember;
  readonly session: FunctionSession;
}

export class OnuConnection {
  private reachability: Reachability | undefined;
  private readonly stopWatching: Stop;
  private readonly created = new WeakSet<FunctionSession>();
  /** The attachment point that the functions were last told the ONU is available at. */
  private announced: Attachment | undefined;
  private link: OnuLink | undefined;
  private isDiscovered = false;
  /** Counts the changes that outdate an attempt. */
  private changes = 0;
  private failures = 0;
  private isTrying = false;
  private isStopped = false;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly name: string,
    readonly chain: Chain,
    private readonly schema: () => Promise<Schema>,
    readonly user: LinkUser,
    private readonly scope: OnuScope,
  ) {
    this.stopWatching = scope.directory.watch(name, (reachability) => {
      if (isDeepStrictEqual(reachability, this.reachability)) return;
      if (this.reachability && "attachment" in this.reachability && this.announced)
        scope.directory.discovered(name, "failed-connectivity");
      this.isDiscovered = false;
      this.reachability = reachability;
      this.restart("reason" in reachability ? reachability.reason : "it has moved");
    });
  }

  restart(reason: string): void {
    this.changes++;
    this.failures = 0;
    this.link?.close(reason);
    void this.keepTrying();
  }

  stop(): void {
    this.isStopped = true;
    this.stopWatching();
    this.restart("it is no longer wanted");
  }

  async handleNotification(notification: FunctionNotification): Promise<void> {
    const [name, content] = membersOf(notification.content)[0] ?? [];
    this.scope.directory.count(this.name, "in-messages");
    if (name === ALIGNMENT_RESULT)
      this.link?.handleAlignmentResult(memberNamed(content, "alignment-state") === "aligned");
    else if (name === ALARM_MISALIGNMENT) await this.link?.rereadAlarms();
    else this.link?.notify(notification);
  }

  private async keepTrying(): Promise<void> {
    clearTimeout(this.retry);
    if (this.isTrying || this.isStopped) return;
    this.isTrying = true;
    const { changes } = this;
    const waitsForChange = await this.attempt(() => this.changes === changes).catch((error: unknown) => {
      this.user.unreachable(reasonOf(error));
      return false;
    });
    this.link = undefined;
    this.user.warn(READS, undefined);
    this.isTrying = false;
    if (this.changes !== changes) void this.keepTrying();
    else if (!waitsForChange)
      this.retry = setTimeout(() => void this.keepTrying(), backOff(this.failures, this.failures++ * 3_000));
  }

  /**
   * Connects, and resolves when the link has ended. Returns true if a retry is pointless until something
   * changes.
   */
  private async attempt(isCurrent: () => boolean): Promise<boolean> {
    const { reachability, chain, user } = this;
    if (!reachability) return true;
    const found = chain.members.map((member) => ({ member, session: this.scope.sessionWith(member.name) }));
    const hops = found.filter((hop): hop is Hop => typeof hop.session !== "string");
    const reasons = [
      ...("reason" in reachability ? [reachability.reason] : []),
      ...(found.length === 0 ? ["its onu-management-chain names no vOMCI function"] : []),
      ...found.flatMap(({ session }) => (typeof session === "string" ? session : [])),
    ];
    if (reasons.length > 0) user.unreachable(reasons.join("; "), true);

    const attachment = "attachment" in reachability ? reachability.attachment : undefined;
    if (!isDeepStrictEqual(attachment, this.announced)) await this.withdraw(hops);
    for (const { session } of hops) if (isCurrent() && !this.created.has(session)) await this.create(session);
    const [first] = hops;
    if (!attachment || !first || reasons.length > 0) return true;

    const schema = await this.schema();
    if (isCurrent()) await this.serve(first.session, schema, hops, attachment);
    return false;
  }

  private async serve(
    session: FunctionSession,
    schema: Schema,
    hops: readonly Hop[],
    attachment: Attachment,
  ): Promise<void> {
    const { registry } = this.scope;
    const link: OnuLink = new OnuLink(session, schema, this.name, {
      registry,
      announce: () => this.setAvailability(hops, attachment, true),
      create: async () => {
        if (!(await this.create(session))) return false;
        for (const hop of hops.slice(1)) await this.create(hop.session);
        return true;
      },
      recreate: () => registry.recreate(session, this.name, this.chain.onuType),
      replaced: () => void this.discover(link),
      warn: (fault) => this.user.warn(READS, fault),
    });
    this.link = link;
    try {
      await link.announce();
    } catch (error) {
      // A function that restarted unnoticed has forgotten the ONU.
      for (const hop of hops) this.created.delete(hop.session);
      throw error;
    }
    if (link.isClosed) return;
    if (link.isInSync) void this.discover(link);
    await this.user.serve(link);
  }

  private async create(session: FunctionSession): Promise<boolean> {
    const isNew = await this.scope.registry.create(session, this.name, this.chain.onuType);
    this.created.add(session);
    return isNew;
  }

  private async setAvailability(
    hops: readonly Hop[],
    attachment: Attachment,
    isAvailable: boolean,
  ): Promise<void> {
    const { onuType } = this.chain;
    if (isAvailable) this.announced = attachment;
    for (const { member, session } of hops) {
      if (this.isStopped) return;
      await this.scope.registry.setCommunication(session, this.name, {
        isAvailable,
        member,
        onuType,
        attachment,
      });
    }
  }

  /** Tells the functions that the ONU is no longer available at the announced attachment point. */
  private async withdraw(hops: readonly Hop[]): Promise<void> {
    const { announced } = this;
    if (!announced) return;
    // Without an onu-id, BBF's function refused the place, and would stop reading requests at its withdrawal.
    for (const hop of hops.filter(({ session }) => !session.isBbf || announced.onuId !== undefined))
      await unlessItRefuses(this.setAvailability([hop], announced, false));
    // A function that is absent is told when it returns.
    if (hops.length === this.chain.members.length) this.announced = undefined;
  }

  private async discover(link: OnuLink): Promise<void> {
    if (this.isDiscovered) return;
    this.isDiscovered = true;
    const hardware = await link.readHardware().catch((error: unknown) => {
      this.scope.log.warn({ device: this.name }, `cannot read its hardware: ${reasonOf(error)}`);
      return undefined;
    });
    if (link.isClosed) this.isDiscovered = false;
    else this.scope.directory.discovered(this.name, "successful", hardware);
  }
}
