import { EventEmitter } from "node:events";
import { overlay } from "../data/patch.js";
import { build, childNamed } from "../data/plain.js";
import { refusal, RpcFailure, type RpcError } from "../data/rpc-error.js";
import { scrubbed } from "../data/scrub.js";
import { mayTouch } from "../data/subtree-filter.js";
import { Branch, type Forest } from "../data/tree.js";
import type { XmlEdit } from "../data/xml-edit.js";
import { refuseLargeFilter } from "../protocol/filter.js";
import { DEFAULT_LIMITS, type Limits } from "../protocol/limits.js";
import { NETCONF, NOTIFICATION } from "../protocol/namespaces.js";
import { StorageError, UnknownOutcome, type Lease } from "../storage/storage.js";
import type { StorageArea } from "../storage/stored-tree.js";
import { clipped, type Logger } from "../support/log.js";
import { paced } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import { AccessControl } from "./access/control.js";
import { NACM } from "./access/rules.js";
import { secondsSince, type Activity } from "./activity.js";
import type { Backend } from "./backend.js";
import { CommitHooks } from "./commit-hooks.js";
import { Datastores, type WriteOptions } from "./datastores.js";
import { deviceDataOf, protocolDataOf } from "./endpoint-data.js";
import { eventsOn } from "./events/endpoint-events.js";
import type { StreamEvent } from "./events/event.js";
import type { EventStreams } from "./events/streams.js";
import { Subscription, type Subscriber, type SubscriptionTerms } from "./events/subscription.js";
import { Library, type LibraryExtras } from "./library.js";
import type { DatastoreName } from "./locks.js";
import type { Plan, Step } from "./plan.js";
import { SERVER, type Principal } from "./principal.js";
import { RequestBudget } from "./request-budget.js";
import { retrieve, type Selection } from "./retrieval.js";
import type { DataSource, Query, Snapshot } from "./source.js";
import type { TreeChange } from "./undo.js";

export interface CoreOptions {
  readonly events: EventStreams;
  /** Where the core stores its own state, such as an unconfirmed commit. */
  readonly area: StorageArea;
  readonly limits?: Limits | undefined;
  /** RFC 8341 §3.4.4: no access control applies to this user. */
  readonly recoveryUser?: string | undefined;
  /** While the lease has a fault, every request is refused. */
  readonly lease?: Lease | undefined;
}

/** Adds top-level state data to a tree. `wants` tells whether the read may select the node of this name. */
export type StateSource = (tree: Branch, wants: (name: string) => boolean, reader: Principal) => Branch;

/** RFC 8341 §3.2.3: a request over another protocol needs the right to run the matching NETCONF operation. */
const GET = element(NETCONF, "get");
const GET_CONFIG = element(NETCONF, "get-config");
const EDIT_CONFIG = element(NETCONF, "edit-config");
const CREATE_SUBSCRIPTION = element(NOTIFICATION, "create-subscription");

/** The datastores and event streams of one server. Every northbound protocol reaches them through this class. */
export class Core {
  readonly activity: Activity = new EventEmitter();
  readonly commits = new CommitHooks();
  readonly stateSources: StateSource[] = [];
  readonly access: AccessControl;
  readonly datastores: Datastores;
  readonly events: EventStreams;
  readonly limits: Limits;
  readonly log: Logger;
  library: Library;
  private readonly lease: Lease | undefined;
  private extras: LibraryExtras = {};
  private isStarted = false;

  /** Call `start` before it serves. */
  constructor(
    readonly backend: Backend,
    { events, area, limits = DEFAULT_LIMITS, recoveryUser, lease }: CoreOptions,
  ) {
    [this.events, this.limits, this.log, this.lease] = [events, limits, area.log, lease];
    this.access = new AccessControl(backend, recoveryUser);
    this.datastores = new Datastores(backend, area, this.commits, this.access, this.activity);
    this.library = Library.of(backend.schema, this.datastores.names);
    this.commits.validators.push(({ own }) => this.access.validateRules(own));
  }

  async start(): Promise<void> {
    await this.datastores.recover();
    this.isStarted = true;
  }

  /** Reads one moment of a datastore, as far as the principal may see it. `through` may answer in the datastore's place. */
  read(
    principal: Principal,
    from: DatastoreName | "operational",
    selection: Selection = {},
    through = (source: DataSource) => source,
  ): Promise<Forest> {
    return this.admit(principal, from === "operational" ? GET : GET_CONFIG, (principal) =>
      this.backend.withSnapshot(async (snapshot) => {
        const source: DataSource =
          from === "operational"
            ? {
                read: (query: Query) => this.readOperational(snapshot, query),
                readMounted: snapshot.readMounted.bind(snapshot),
              }
            : this.datastores.source(from, principal, snapshot);
        const content = from === "operational" ? (selection.content ?? "all") : "config";
        const rights = this.access.rightsOf(principal);
        const { filter, defaults, maxDepth, isDirect } = selection;
        const request = {
          filter,
          defaults,
          maxDepth,
          isDirect,
          content,
          principal,
          rights,
          limits: this.limits,
        };
        const { endpoint } = principal;
        if (!endpoint) return retrieve(through(source), request);
        const mounted = { ...request, rights: rights?.along(endpoint.mountPoint) };
        const data = await retrieve(deviceDataOf(through(source), endpoint), mounted);
        return from === "operational" ? [...data, ...(await retrieve(source, request))] : data;
      }),
    );
  }

  /** Divides an edit, which starts at the top of what the principal sees, among the trees that it touches. */
  plan({ endpoint }: Principal, edit: XmlEdit): Step[] {
    return this.backend.plan(endpoint ? { ...edit, config: endpoint.wrapped(edit.config) } : edit);
  }

  libraryOf({ endpoint }: Principal): Library {
    return endpoint?.model.library ?? this.library;
  }

  /** Makes all of the change or none of it. For running, it gives what changed. */
  edit(
    principal: Principal,
    target: DatastoreName,
    plan: Plan,
    options?: WriteOptions,
  ): Promise<readonly TreeChange[]> {
    return this.admit(principal, EDIT_CONFIG, (principal) =>
      this.datastores.write(target, plan, principal, options),
    );
  }

  /** Runs an rpc, or an action inside <action>, and gives its output. */
  invoke(principal: Principal, operation: XmlElement): Promise<Forest> {
    return this.admit(principal, operation, (principal) => {
      const asked = principal.endpoint ? principal.endpoint.asMounted(operation) : operation;
      if (!asked || !this.backend.invoke) throw unknownOperation(operation);
      return this.backend.invoke(asked, principal);
    });
  }

  /** The subscription collects events from now on, and sends them once it is run. */
  subscribe(principal: Principal, terms: SubscriptionTerms, subscriber: Subscriber): Promise<Subscription> {
    return this.admit(
      principal,
      CREATE_SUBSCRIPTION,
      (principal) => new Subscription(this.events, terms, subscriber, this.eventsFor(principal)),
    );
  }

  /** Gives what a subscriber gets of an event, if anything. */
  eventsFor(subscriber: Principal): (event: StreamEvent) => StreamEvent | undefined {
    const readable = this.access.readable.bind(this.access, subscriber);
    return subscriber.endpoint ? eventsOn(subscriber.endpoint, readable) : readable;
  }

  /**
   * Checks a request against the lease, the limits and the right to run its operation, and reports it to the
   * audit log and the metrics. It rejects only with an RpcFailure that the user may be shown.
   *
   * `carryOut` gets the principal with its `request` set. Further calls with that principal are part of the same
   * request, and are not checked again.
   */
  async admit<T>(
    sender: Principal,
    asked: XmlElement,
    carryOut: (principal: Principal) => Promise<T> | T,
    messageId?: string,
  ): Promise<T> {
    if (sender === SERVER || sender.request) return carryOut(sender);
    const start = performance.now();
    const { username, groups, isByToken, sessionId, remoteAddress, endpoint, web } = sender;
    const operation = endpoint?.asMounted(asked) ?? asked;
    const request = { messageId: messageId && clipped(messageId), operation: clipped(asked.name) };
    const budget = new RequestBudget(this.limits.maxRequestSeconds, sender.signal);
    const principal = {
      username,
      groups,
      isByToken,
      sessionId,
      remoteAddress,
      endpoint,
      web,
      request,
      budget,
    };
    let errors: readonly RpcError[] = [];
    try {
      // Even a read is refused without the lease, since another server may have changed what is in memory here.
      const fault = operation.name === "close-session" ? undefined : this.lease?.fault;
      if (fault !== undefined)
        throw new RpcFailure({
          type: "application",
          tag: "operation-failed",
          message: fault,
          isInternal: true,
        });
      refuseLargeFilter(operation, this.limits);
      return await this.access.run(operation, principal, async () => carryOut(principal));
    } catch (thrown) {
      errors = this.errorsOf(thrown, principal);
      throw new RpcFailure(endpoint ? errors.map((error) => endpoint.unmounted(error)) : errors);
    } finally {
      this.activity.emit("answered", { principal, operation, errors, seconds: secondsSince(start) });
    }
  }

  /** Subscribers are told, unless the server is still starting. */
  changeLibrary(extras: LibraryExtras, principal = SERVER): void {
    const before = this.library;
    this.extras = { ...this.extras, ...extras };
    this.library = Library.of(this.backend.schema, this.datastores.names, this.extras);
    this.access.modulesChanged(this.extras.processorModules ?? []);
    if (!this.isStarted || this.library.id === before.id) return;
    this.activity.emit("libraryChanged", before, principal);
    for (const event of this.library.changeEvents()) this.events.publish(event, { stream: "SYSTEM" });
  }

  /** Whatever goes wrong in a request fails that request only. */
  private errorsOf(thrown: unknown, { sessionId, username, request }: Principal): readonly RpcError[] {
    if (thrown instanceof RpcFailure) return thrown.errors.map((error) => scrubbed(error));
    this.log.error(
      { session: sessionId, user: username, messageId: request?.messageId, err: thrown },
      "a request failed",
    );
    const message =
      thrown instanceof UnknownOutcome
        ? thrown.message
        : thrown instanceof StorageError
          ? `the storage failed, and nothing was changed: ${thrown.message}`
          : "an internal error, which the server's log describes";
    return [{ type: "application", tag: "operation-failed", message, isInternal: true }];
  }

  /** The server's own state replaces whatever the backend has under the same top-level nodes. */
  private async readOperational(snapshot: Snapshot, query: Query): Promise<Forest> {
    const { root } = this.backend.schema;
    const { principal } = query;
    const { endpoint } = principal;
    const wants = (name: string): boolean => mayTouch(query.filter, [childNamed(root, name)]);
    let tree = new Branch(root);
    const others: Forest[number][] = [];
    for (const part of endpoint ? [] : await snapshot.read(query)) {
      if (part instanceof Branch && part.schema === root)
        tree = await paced(overlay(tree, part), query.principal.budget);
      else others.push(part);
    }
    const streams = wants("nc-notifications:netconf") ? this.events.describe() : undefined;
    for (const own of [
      build(root, { "nc-notifications:netconf": streams }),
      this.libraryOf(principal).state(),
    ])
      for (const [node, member] of own.members()) tree = tree.with(node, member);
    if (wants(NACM)) tree = this.access.withCounters(tree);
    tree = this.stateSources.reduce((each, addState) => addState(each, wants, principal), tree);
    return [endpoint ? protocolDataOf(tree, endpoint) : tree, ...others];
  }
}

export function unknownOperation({ name, namespace }: XmlElement): RpcFailure {
  return refusal("operation-not-supported", `there is no operation <${name}> in "${namespace}"`, "protocol");
}
