import { Core } from "../core/core.js";
import { announceCommits } from "../core/events/base-events.js";
import { EventStreams } from "../core/events/streams.js";
import { SERVER, type Principal } from "../core/principal.js";
import { decodeOperation, writeOperation, type Operation } from "../data/operation.js";
import { refusal } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { validateOperation } from "../data/validation/validate.js";
import { writeChildren } from "../data/xml-encoder.js";
import { isProtocolOperation } from "../netconf/server/operations/index.js";
import { NetconfServer } from "../netconf/server/server.js";
import type { Session } from "../netconf/server/session.js";
import type { Connection } from "../protocol/connection.js";
import { NETCONF, NOTIFICATION, SIMULATOR } from "../protocol/namespaces.js";
import type { StorageArea } from "../storage/stored-tree.js";
import { reasonOf } from "../support/log.js";
import { paced } from "../support/work.js";
import { childOf, type XmlElement } from "../xml/element.js";
import { parseXml, parseXmlFragment } from "../xml/reader.js";
import { xmlText, type XmlContent } from "../xml/writer.js";
import type { Schema } from "../yang/schema.js";
import { DeviceBackend } from "./backend.js";
import { Family } from "./family.js";
import { failureOf, Faults, type FaultScope, type Refusal } from "./faults.js";
import type { LiveFiles } from "./live-files.js";
import { Logins } from "./logins.js";
import type { DeviceModel } from "./model.js";
import { Polt } from "./polt.js";
import { decodeReplies, withReplies } from "./replies.js";
import { RequestRecord, type RecordedRequest } from "./requests.js";
import { capabilitiesOf, replyWriterOf, withHelloOf } from "./wire.js";

export interface DeviceOptions {
  readonly model: DeviceModel;
  readonly files: LiveFiles;
  /** Where the device keeps each of its parts. */
  readonly areaOf: (part: string) => StorageArea;
  /** Whether the storage outlasts the process. */
  readonly lasts: boolean;
  readonly replayLimit: number | undefined;
  /** The recovery user of access control. */
  readonly administrator: string | undefined;
  /** Answers the rpcs of trunkline-simulator. */
  readonly control: (
    device: SimulatedDevice,
    schema: Schema,
    operation: XmlElement,
    session: Session,
  ) => Promise<XmlContent>;
}

const CONSOLE: Principal = { username: "console", sessionId: 0 };

type Xml = string | readonly XmlElement[];

interface Ending {
  /** The session that asked for it, which ends only after its reply. */
  readonly answering?: Session;
}

/** One simulated device, and all that a test can tell it to do. Bad input throws RpcFailure. */
export class SimulatedDevice {
  /** Its ONUs and alarms. */
  readonly polt: Polt;
  readonly logins: Logins;
  private readonly family: Family | undefined;
  private readonly faults = new Faults(() => this.drop());
  private readonly record = new RequestRecord();
  /** The sessions that have sent a control rpc. */
  private readonly controllers = new WeakSet<Session>();
  /** Requests wait for it, so that none meets the configuration from before a reboot. */
  private booted: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly backend: DeviceBackend,
    private readonly files: LiveFiles,
    private readonly server: NetconfServer,
    private readonly control: DeviceOptions["control"],
  ) {
    const { capabilities } = backend.model.profile;
    this.logins = new Logins(backend);
    this.family = capabilities && new Family(backend, server);
    this.polt = backend.behaviour = new Polt(backend, (event) => this.publish(event));
  }

  static async open({
    model,
    files,
    areaOf,
    lasts,
    replayLimit,
    administrator,
    control,
  }: DeviceOptions): Promise<SimulatedDevice> {
    const backend = await DeviceBackend.open(model, files, areaOf, lasts);
    const area = areaOf("server");
    const events = await EventStreams.open({ area, replayLimit });
    const core = new Core(backend, { events, area, recoveryUser: administrator });
    core.commits.normalisers.push((edited) => backend.normalise(edited));
    if (!model.profile.lacksChangeEvents) announceCommits(core);
    await core.start();
    const server = new NetconfServer(core, {
      capabilities: (own) => capabilitiesOf(model.profile, own, backend.running),
      replyTo: replyWriterOf(backend),
      intercept: (operation, session, carryOut) => device.intercept(operation, session, carryOut),
    });
    const device: SimulatedDevice = new SimulatedDevice(backend, files, server, control);
    return device;
  }

  accept(connection: Connection): void {
    if (this.logins.isLockedOut(connection.username)) connection.abort();
    else this.server.accept(withHelloOf(this.backend, connection));
  }

  /** Call it once the connections are closed. */
  async stop(): Promise<void> {
    await this.booted;
    await this.server.stop();
    await this.server.core.events.close();
    this.backend.close();
  }

  /** A datastore's content, as a standard <get-config> gives it. Startup is what the device boots from. */
  configuration(datastore: "running" | "startup" = "running"): string {
    const { running, saved } = this.backend;
    return xmlText((out) => writeChildren(out, datastore === "running" ? running : saved.tree));
  }

  /**
   * Changes running as a person at the console would. It takes the content of a standard <config>, in which
   * the prefix "nc" is declared. No lock and no fault applies to it.
   */
  async edit(xml: string): Promise<void> {
    const config = parseXml(`<config xmlns:nc="${NETCONF}">${xml}</config>`).children;
    await this.booted;
    const plan = this.backend.plan({ config, operation: "merge" });
    await this.server.core.datastores.commitToRunning(plan, CONSOLE, { needsNoRights: true });
  }

  /** The latest operations that the device was sent, oldest first. */
  get requests(): RecordedRequest[] {
    return this.record.all();
  }

  clearRequests(): void {
    this.record.clear();
  }

  /** Reads operational/ and replies/ now, for all devices. */
  sync(): void {
    try {
      this.files.load();
    } catch (error) {
      throw refusal("operation-failed", reasonOf(error));
    }
  }

  /** Takes a notification inside its ancestors, bare or in its <notification> (RFC 5277 §4). */
  async notify(xml: Xml, options: { readonly eventTime?: string | undefined } = {}): Promise<void> {
    const elements = elementsOf(xml);
    const [first] = elements;
    const envelope =
      elements.length === 1 && first?.name === "notification" && ["", NOTIFICATION].includes(first.namespace)
        ? first
        : undefined;
    const stamp = envelope && childOf(envelope, "eventTime");
    const content = envelope?.children.filter((child) => child !== stamp) ?? elements;
    const eventTime = options.eventTime ?? stamp?.text.trim();
    if (eventTime !== undefined && !isDateAndTime(eventTime))
      throw refusal("invalid-value", `the eventTime "${eventTime}" is no time such as 2026-01-31T12:00:00Z`);

    const event = await paced(decodeOperation(this.backend.schema, content, "notification"));
    await paced(validateOperation(event.parameters, event.path, await this.backend.withState()));
    this.publish(event, eventTime);
  }

  /** Sets canned replies, written as in replies/. */
  reply(xml: Xml): void {
    const added = decodeReplies(this.backend.schema.root, elementsOf(xml));
    if (added.length === 0) throw refusal("invalid-value", "expected an rpc or action, found none");
    this.backend.replies = withReplies(this.backend.replies, added);
  }

  clearReplies(): void {
    this.backend.replies = [];
  }

  /** Refuses edits and commits, or the given operation. */
  refuse(how: Refusal = {}): void {
    this.faults.add({ ...how, kind: "refuse", failure: failureOf(how) });
  }

  /** Carries out requests at once, and holds back their replies. */
  delay(milliseconds: number, scope: FaultScope = {}): void {
    this.faults.add({ ...scope, kind: "delay", milliseconds });
  }

  /** Neither carries out requests nor answers them, until the faults are cleared. */
  silence(scope: FaultScope = {}): void {
    this.faults.add({ ...scope, kind: "silence" });
  }

  /** Drops all connections at the next edit or commit, before or after it is carried out. */
  dropAtEdit(when: "before" | "after", { operation, times = 1 }: FaultScope = {}): void {
    this.faults.add({ operation, times, kind: "drop", when });
  }

  /** Requests that are held up go on. */
  clearFaults(): void {
    this.faults.clear();
  }

  /** Drops all connections now. It resolves once their locks are free. */
  async drop({ answering }: Ending = {}): Promise<void> {
    const sessions = [...this.server.sessions.values()];
    for (const session of sessions) {
      if (session === answering) session.endAfterReply();
      else session.abort({ reason: "dropped" }, "the device was told to drop it");
    }
    await Promise.all(sessions.map((session) => this.server.core.datastores.release(session)));
  }

  /** All that is not in startup is lost. With `empty`, running comes back with nothing in it, or on a router, as from the factory. */
  reboot({ empty = false, answering }: Ending & { readonly empty?: boolean } = {}): Promise<void> {
    const { backend, server } = this;
    const done = Promise.all([this.drop({ answering }), this.booted]).then(async () => {
      await server.core.datastores.stop();
      await server.core.datastores.recover();
      await server.core.datastores.discardChanges(SERVER);
      const erased = this.family ? backend.model.factoryDefault : new Branch(backend.schema.root);
      await backend.boot(empty ? erased : backend.saved.tree);
      this.logins.forgetFailures();
    });
    this.booted = done.catch(() => undefined);
    return done;
  }

  private publish(event: Operation, time?: string): void {
    this.server.core.events.publish(parseXml(xmlText((out) => writeOperation(out, event))), { time });
  }

  private async intercept(
    operation: XmlElement,
    session: Session,
    byServer: (operation: XmlElement) => Promise<XmlContent>,
  ): Promise<XmlContent> {
    const carryOut = (each: XmlElement) =>
      isProtocolOperation(each) ? byServer(each) : this.backend.answer(each);
    await this.booted;
    if (operation.namespace === SIMULATOR) {
      this.controllers.add(session);
      return this.control(this, this.backend.schema, operation, session);
    }
    // A fault must not keep the session that set it from closing.
    if (operation.name === "close-session" && this.controllers.has(session)) return carryOut(operation);
    this.record.add(operation, session);
    return this.faults.apply(
      operation.name,
      session,
      () => this.family?.answer(operation, session, carryOut) ?? carryOut(operation),
    );
  }
}

function elementsOf(xml: Xml): readonly XmlElement[] {
  return typeof xml === "string" ? parseXmlFragment(xml) : xml;
}

/** RFC 3339 §5.6. */
function isDateAndTime(text: string): boolean {
  return (
    /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/.test(text) && !Number.isNaN(Date.parse(text))
  );
}
