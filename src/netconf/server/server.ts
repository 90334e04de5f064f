import { EventEmitter } from "node:events";
import { overlay } from "../../data/patch.js";
import { build, childNamed } from "../../data/plain.js";
import { refusal, type RpcError } from "../../data/rpc-error.js";
import { mayTouch } from "../../data/subtree-filter.js";
import { Branch, type Forest } from "../../data/tree.js";
import type { StorageArea } from "../../storage/stored-tree.js";
import type { Connection } from "../../protocol/connection.js";
import { DEFAULT_LIMITS, type Limits } from "../../protocol/limits.js";
import { errorContent, operationIn, replyTo } from "../../protocol/rpc.js";
import { remembered } from "../../support/maps.js";
import { paced } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { parseXml, XmlError } from "../../xml/reader.js";
import { XmlWriter, type XmlContent } from "../../xml/writer.js";
import type { Schema } from "../../yang/schema.js";
import { AccessControl } from "../../core/access/control.js";
import { NACM } from "../../core/access/rules.js";
import { secondsSince, type Activity } from "../../core/activity.js";
import { Admission } from "./admission.js";
import { SERVER, type Backend, type Caller, type DataSource, type Query } from "../../core/backend.js";
import { Datastores, type DatastoreObserver } from "../../core/datastores.js";
import { BaseEvents } from "../../core/events/base-events.js";
import type { EventStreams } from "../../core/events/streams.js";
import { asModule, Library, type ForeignModule } from "../../core/library.js";
import { protocolCapabilities } from "./modules.js";
import { netconfState, type Statistics } from "./monitoring.js";
import type { ServerParts } from "./operations/context.js";
import { handlerFor } from "./operations/index.js";
import { errorsOf, labelOf, noCounts, Session, type ReplyWriter, type SessionHost } from "./session.js";

export interface ServerOptions {
  readonly events: EventStreams;
  /** Where the server keeps what is its own, such as an unconfirmed commit. */
  readonly area: StorageArea;
  readonly limits?: Limits | undefined;
  /** RFC 8341 §3.4.4: no access control applies to this user's sessions. */
  readonly recoveryUser?: string | undefined;
  /** Answers each operation in the server's place, and may have the server carry it out. */
  readonly intercept?: (
    operation: XmlElement,
    session: Session,
    carryOut: () => Promise<XmlContent>,
  ) => Promise<XmlContent>;
  /** The capabilities to offer in place of the server's own. */
  readonly capabilities?: (own: readonly string[]) => readonly string[];
  readonly replyTo?: ReplyWriter;
  /** Hears of changes to the datastores, in place of the notifications of RFC 6470. */
  readonly observer?: DatastoreObserver;
}

/** What follows from the schema alone, which thousands of simulated devices may share. */
const offers = new WeakMap<Schema, Offer>();

interface Offer {
  readonly library: Library;
  readonly capabilities: readonly string[];
}

/** What a library depends on beside the server's schema. */
export interface LibraryExtras {
  /** Top-level modules that others serve. */
  readonly foreignModules?: readonly ForeignModule[];
  /** The modules of all processors, mounted or not, which access rules may name. */
  readonly processorModules?: readonly ForeignModule[];
  /** Names all that can be mounted, so that the library's id changes with it. */
  readonly mountable?: string;
}

/** A NETCONF server over any backend and any transport. */
export class NetconfServer implements ServerParts, SessionHost {
  readonly access: AccessControl;
  readonly activity: Activity = new EventEmitter();
  readonly datastores: Datastores;
  readonly operational: DataSource;
  readonly events: EventStreams;
  readonly limits: Limits;
  readonly replyTo: ReplyWriter;
  /** Those that have said hello. */
  readonly sessions = new Map<number, Session>();
  readonly statistics: Statistics = {
    "netconf-start-time": new Date().toISOString(),
    "in-bad-hellos": 0,
    "in-sessions": 0,
    "dropped-sessions": 0,
    ...noCounts(),
  };
  private readonly admission: Admission;
  private readonly baseEvents: BaseEvents;
  private readonly unfinished = new Set<Promise<void>>();

  private offer: Offer;
  private extras: LibraryExtras = {};
  private isStarted = false;

  /** Call `start` before it serves. */
  constructor(
    readonly backend: Backend,
    private readonly options: ServerOptions,
  ) {
    const { schema } = backend;
    this.events = options.events;
    this.limits = options.limits ?? DEFAULT_LIMITS;
    this.replyTo = options.replyTo ?? replyTo;
    this.admission = new Admission(this.limits, options.area.log);
    this.baseEvents = new BaseEvents(options.events);
    this.access = new AccessControl(backend, options.recoveryUser);
    const observer = options.observer ?? this.baseEvents;
    this.datastores = new Datastores(backend, options.area, observer, this.access, this.activity);
    this.offer = remembered(offers, schema, () => this.makeOffer());
    this.operational = {
      read: (query) => this.readOperational(query),
      readMounted: backend.readMounted.bind(backend),
    };
  }

  static async open(backend: Backend, options: ServerOptions): Promise<NetconfServer> {
    const server = new NetconfServer(backend, options);
    await server.start();
    return server;
  }

  get library(): Library {
    return this.offer.library;
  }

  get capabilities(): readonly string[] {
    return this.options.capabilities?.(this.offer.capabilities) ?? this.offer.capabilities;
  }

  async start(): Promise<void> {
    await this.datastores.recover();
    this.isStarted = true;
  }

  /** Subscribers hear of it, unless the server is still starting. */
  changeLibrary(extras: LibraryExtras, caller?: Caller): void {
    const before = this.offer;
    this.extras = { ...this.extras, ...extras };
    this.offer = this.makeOffer();
    this.access.modulesChanged(this.extras.processorModules ?? []);
    if (!this.isStarted || this.library.id === before.library.id) return;
    this.baseEvents.capabilitiesChanged(compareCapabilities(before.capabilities, this.capabilities), caller);
    for (const event of this.library.changeEvents()) this.events.publish(event, { stream: "SYSTEM" });
  }

  /** Answers one <rpc> that came through no session, errors included. */
  async answer(request: string, sender: Caller): Promise<string> {
    const start = performance.now();
    let caller = sender;
    let message: XmlElement | undefined;
    let operation: XmlElement | undefined;
    let errors: readonly RpcError[] = [];
    let content: XmlContent;
    try {
      message = parseXml(request);
      if (sender !== SERVER && !(sender instanceof Session))
        caller = { ...sender, request: labelOf(message) };
      const asked = (operation = operationIn(message));
      content = await this.access.run(asked, caller, () => this.carryOut(asked, caller));
    } catch (thrown) {
      const isXml = !(thrown instanceof XmlError);
      if (!isXml) message = thrown.partial;
      errors = isXml
        ? errorsOf(thrown, this.options.area.log)
        : [{ type: "rpc", tag: "malformed-message", message: thrown.message }];
      content = errorContent(errors);
    }
    this.activity.emit("answered", { caller, operation, errors, seconds: secondsSince(start) });
    const out = new XmlWriter();
    await paced(out.content(replyTo(message, content)));
    return out.take();
  }

  accept(connection: Connection): void {
    if (!this.admission.admits(connection)) return;
    const session = new Session(++this.statistics["in-sessions"], connection, this, this.options.area.log);
    const finished = this.seeOut(session).then(() => void this.unfinished.delete(finished));
    this.unfinished.add(finished);
  }

  /** Waits for the sessions, whose connections have been closed, to finish the requests they were at. */
  async stop(): Promise<void> {
    await Promise.all(this.unfinished);
    await this.datastores.stop();
  }

  started(session: Session): void {
    this.sessions.set(session.sessionId, session);
    this.baseEvents.sessionStarted(session);
    this.activity.emit("sessionStarted", session);
  }

  dispatch(operation: XmlElement, session: Session): Promise<XmlContent> {
    const carryOut = () => this.carryOut(operation, session);
    return this.access.run(
      operation,
      session,
      () => this.options.intercept?.(operation, session, carryOut) ?? carryOut(),
    );
  }

  private async carryOut(operation: XmlElement, caller: Caller): Promise<XmlContent> {
    return handlerFor(operation)?.(operation, caller, this) ?? this.invoke(operation, caller);
  }

  private invoke(operation: XmlElement, caller: Caller): Promise<XmlContent> {
    if (!this.backend.invoke) throw unknownOperation(operation);
    return this.backend.invoke(operation, caller);
  }

  private makeOffer(): Offer {
    const { schema } = this.backend;
    const { foreignModules = [], mountable } = this.extras;
    const foreign = new Map(
      foreignModules.filter(({ name }) => !schema.moduleNamed(name)).map((module) => [module.name, module]),
    );
    const modules = [...schema.modules, ...Array.from(foreign.values(), asModule)];
    const library = new Library(
      modules,
      schema,
      [...this.datastores.names, "intended", "operational"],
      mountable,
    );
    return { library, capabilities: [...protocolCapabilities(schema), ...library.capabilities()] };
  }

  private async seeOut(session: Session): Promise<void> {
    const termination = await session.ended;
    const { reason } = termination;
    if (reason === "bad-hello") this.statistics["in-bad-hellos"]++;
    else if (reason !== "closed" && reason !== "killed") this.statistics["dropped-sessions"]++;
    await this.datastores.release(session);
    if (!this.sessions.delete(session.sessionId)) return;
    this.baseEvents.sessionEnded(session, termination);
    this.activity.emit("sessionEnded", session, reason);
  }

  /** The server's own state replaces whatever the backend has under the same top-level nodes. */
  private async readOperational(query: Query): Promise<Forest> {
    const { root } = this.backend.schema;
    const wanted = (name: string): boolean => mayTouch(query.filter, [childNamed(root, name)]);
    const own = build(root, {
      "ietf-netconf-monitoring:netconf-state": wanted("ietf-netconf-monitoring:netconf-state")
        ? netconfState(this)
        : undefined,
      "nc-notifications:netconf": wanted("nc-notifications:netconf") ? this.events.describe() : undefined,
    });

    let merged = new Branch(root);
    const others: Forest[number][] = [];
    for (const part of await this.backend.read(query)) {
      if (part instanceof Branch && part.schema === root) merged = await paced(overlay(merged, part));
      else others.push(part);
    }
    for (const [node, member] of [...own.members(), ...this.library.state().members()])
      merged = merged.with(node, member);
    return [wanted(NACM) ? this.access.withCounters(merged) : merged, ...others];
  }
}

export function unknownOperation({ name, namespace }: XmlElement) {
  return refusal("operation-not-supported", `there is no operation <${name}> in "${namespace}"`, "protocol");
}

/** RFC 6470 §2.2: a capability whose URI stays while its parameters change is "modified". */
function compareCapabilities(before: readonly string[], after: readonly string[]) {
  const has = (all: readonly string[], capability: string) =>
    all.some((each) => each.split("?")[0] === capability.split("?")[0]);
  return {
    added: after.filter((capability) => !has(before, capability)),
    deleted: before.filter((capability) => !has(after, capability)),
    modified: after.filter((capability) => has(before, capability) && !before.includes(capability)),
  };
}
