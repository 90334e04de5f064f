import { refusal } from "../data/rpc-error.js";
import type { Connection } from "../protocol/connection.js";
import { BASE_1_0, BASE_1_1, CAPABILITY, NETCONF } from "../protocol/namespaces.js";
import type { Logger } from "../support/log.js";
import type { XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { Backend } from "./backend.js";
import { OPERATIONS } from "./operations.js";
import { Session } from "./session.js";

const CAPABILITIES = [
  BASE_1_0,
  BASE_1_1,
  `${CAPABILITY}writable-running:1.0`,
  `${CAPABILITY}rollback-on-error:1.0`,
];

/** A NETCONF server over any backend and any transport. */
export class NetconfServer {
  private readonly running = new Set<Promise<unknown>>();
  private lastSessionId = 0;

  constructor(
    private readonly backend: Backend,
    private readonly log: Logger,
  ) {}

  accept(connection: Connection): void {
    const session = new Session(++this.lastSessionId, connection, this.log);
    const ended = session.run(CAPABILITIES, (operation) => this.dispatch(operation, session));
    this.running.add(ended);
    void ended.then(() => this.running.delete(ended));
  }

  /** Waits for the sessions, whose connections have been closed, to finish the requests they were at. */
  async stop(): Promise<void> {
    await Promise.all(this.running);
  }

  private async dispatch(operation: XmlElement, session: Session): Promise<XmlContent> {
    const handler = operation.namespace === NETCONF ? OPERATIONS.get(operation.name) : undefined;
    if (!handler)
      throw refusal("operation-not-supported", `there is no operation <${operation.name}>`, "protocol");
    return handler(operation, { session, backend: this.backend });
  }
}
