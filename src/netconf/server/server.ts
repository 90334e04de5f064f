import { secondsSince } from "../../core/activity.js";
import type { Core } from "../../core/core.js";
import type { Endpoint } from "../../core/endpoint.js";
import { capabilitiesChanged, sessionEnded, sessionStarted } from "../../core/events/base-events.js";
import type { Library } from "../../core/library.js";
import type { Principal } from "../../core/principal.js";
import { build, childNamed } from "../../data/plain.js";
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import { BadMessage } from "../../protocol/channel.js";
import type { Connection } from "../../protocol/connection.js";
import { WRITE_OPTIONS } from "../../protocol/namespaces.js";
import { errorContent, operationIn, replyTo } from "../../protocol/rpc.js";
import { clipped, reasonOf } from "../../support/log.js";
import { remembered } from "../../support/maps.js";
import { paced } from "../../support/work.js";
import { attributeOf, type XmlElement } from "../../xml/element.js";
import { parseXml, XmlError } from "../../xml/reader.js";
import { XmlWriter, type XmlContent } from "../../xml/writer.js";
import type { ContainerNode } from "../../yang/schema.js";
import { Admission } from "./admission.js";
import { withModuleNames } from "./module-names.js";
import { protocolCapabilities } from "./modules.js";
import { netconfState, type Statistics } from "./monitoring.js";
import { carryOut } from "./operations/index.js";
import { noCounts, Session, type SessionHost } from "./session.js";

export interface ServerOptions {
  /** Answers each operation of a session in the server's place. `carryOut` answers as the server would. */
  readonly intercept?: (
    operation: XmlElement,
    session: Session,
    carryOut: (operation: XmlElement) => Promise<XmlContent>,
  ) => Promise<XmlContent>;
  /** The capabilities to offer in place of the server's own. */
  readonly capabilities?: (own: readonly string[]) => readonly string[];
  /** Gives the whole <rpc-reply>. If there are errors, the content is their standard form. */
  readonly replyTo?: (
    request: XmlElement | undefined,
    content: XmlContent,
    errors: readonly RpcError[],
  ) => XmlContent;
}

const NETCONF_STATE = "ietf-netconf-monitoring:netconf-state";
/** Thousands of simulated devices may share one library. */
const offered = new WeakMap<Library, readonly string[]>();

/** NETCONF over any transport: it decodes requests for the core, and encodes the results. */
export class NetconfServer implements SessionHost {
  /** The sessions that have exchanged hellos. */
  readonly sessions = new Map<number, Session>();
  readonly statistics: Statistics = {
    "netconf-start-time": new Date().toISOString(),
    "in-bad-hellos": 0,
    "in-sessions": 0,
    "dropped-sessions": 0,
    ...noCounts(),
  };
  /** Calls `serve` with the endpoint of the device that a login names, or rejects with the reason why not. */
  findEndpoint: ((connection: Connection, serve: (endpoint: Endpoint) => void) => Promise<void>) | undefined;
  private readonly admission: Admission;
  private readonly unfinished = new Map<Session, Promise<void>>();

  constructor(
    readonly core: Core,
    private readonly options: ServerOptions = {},
  ) {
    this.admission = new Admission(core.limits, core.log);
    core.activity.on("libraryChanged", (before, principal) => {
      const event = capabilitiesChanged(this.capabilitiesWith(before), this.capabilities, principal);
      if (event) core.events.publish(event);
    });
    core.stateSources.push((tree, wants, principal) => {
      const node = childNamed(tree.schema, NETCONF_STATE) as ContainerNode;
      return wants(NETCONF_STATE) ? tree.with(node, build(node, netconfState(this, principal))) : tree;
    });
  }

  get capabilities(): readonly string[] {
    const own = this.capabilitiesWith(this.core.library);
    return this.options.capabilities?.(own) ?? own;
  }

  capabilitiesOn(endpoint: Endpoint | undefined): readonly string[] {
    return endpoint ? [...this.capabilitiesWith(endpoint.model.library), WRITE_OPTIONS] : this.capabilities;
  }

  accept(connection: Connection): void {
    if (!this.admission.admits(connection)) return;
    if (connection.device === undefined) return this.serve(connection);
    const refuse = (error: unknown): void => {
      const reason = reasonOf(error);
      this.core.log.warn(
        { user: connection.username, address: connection.remoteAddress },
        `session refused: ${reason}`,
      );
      connection.close(reason);
    };
    if (!this.findEndpoint) return refuse("this server has no devices");
    this.findEndpoint(connection, (endpoint) => this.serve(connection, endpoint)).catch(refuse);
  }

  /** Ends the sessions of an endpoint whose device is gone. `why` is for the log. */
  closeEndpoint(endpoint: Endpoint, why: string): void {
    for (const session of this.unfinished.keys())
      if (session.endpoint === endpoint) session.abort({ reason: "other" }, why);
    this.core.datastores.forget(endpoint.title);
  }

  /** Waits for the sessions, whose connections have been closed, to finish the requests they were at. */
  async stop(): Promise<void> {
    await Promise.all(this.unfinished.values());
    await this.core.datastores.stop();
  }

  started(session: Session): void {
    this.sessions.set(session.sessionId, session);
    this.core.events.publish(sessionStarted(session), toldOn(session));
    this.core.activity.emit("sessionStarted", session);
  }

  /** Gives the <rpc-reply> to a message, errors included. */
  async answer(message: XmlElement | BadMessage, sender: Principal): Promise<XmlContent> {
    const { intercept, replyTo: reply = replyTo } = this.options;
    const session = sender instanceof Session ? sender : undefined;
    const rpc = message instanceof BadMessage ? message.partial : message;
    const messageId = rpc && attributeOf(rpc, "message-id");
    const start = performance.now();
    let operation: XmlElement | undefined;
    try {
      if (message instanceof BadMessage) throw new RpcFailure(message.error);
      const asked = (operation = operationIn(message));
      session?.count("in-rpcs");
      const answer = (principal: Principal) => {
        const standard = (each: XmlElement) => carryOut(withModuleNames(each, principal), principal, this);
        return intercept && session ? intercept(asked, session, standard) : standard(asked);
      };
      return reply(rpc, await this.core.admit(sender, asked, answer, messageId), []);
    } catch (thrown) {
      if (!(thrown instanceof RpcFailure)) throw thrown;
      const { errors } = thrown;
      if (!operation) {
        session?.count("in-bad-rpcs");
        const { username, sessionId, remoteAddress } = sender;
        const request = { messageId: messageId && clipped(messageId), operation: undefined };
        const principal = { username, sessionId, remoteAddress, request };
        this.core.activity.emit("answered", { principal, operation, errors, seconds: secondsSince(start) });
      }
      session?.count("out-rpc-errors");
      return reply(rpc, errorContent(errors), errors);
    }
  }

  /** Like `answer`, but from text to text, for a request without a session. */
  async answerText(request: string, sender: Principal): Promise<string> {
    const out = new XmlWriter();
    await paced(out.content(await this.answer(messageIn(request), sender)));
    return out.take();
  }

  private serve(connection: Connection, endpoint?: Endpoint): void {
    const session = new Session(++this.statistics["in-sessions"], connection, this, this.core, endpoint);
    this.unfinished.set(
      session,
      this.awaitEnd(session).then(() => void this.unfinished.delete(session)),
    );
  }

  private capabilitiesWith(library: Library): readonly string[] {
    return remembered(offered, library, () => [
      ...protocolCapabilities(this.core.backend.schema),
      ...library.capabilities(),
    ]);
  }

  private async awaitEnd(session: Session): Promise<void> {
    const termination = await session.ended;
    const { reason } = termination;
    if (reason === "bad-hello") this.statistics["in-bad-hellos"]++;
    else if (reason !== "closed" && reason !== "killed") this.statistics["dropped-sessions"]++;
    await this.core.datastores.release(session);
    if (!this.sessions.delete(session.sessionId)) return;
    this.core.events.publish(sessionEnded(session, termination), toldOn(session));
    this.core.activity.emit("sessionEnded", session, reason);
  }
}

function toldOn({ endpoint }: Session) {
  return { endpoints: endpoint && [endpoint.title] };
}

function messageIn(text: string): XmlElement | BadMessage {
  try {
    return parseXml(text);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    return new BadMessage({ type: "rpc", tag: "malformed-message", message: error.message }, error.partial);
  }
}
