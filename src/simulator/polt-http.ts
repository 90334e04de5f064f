/** The REST route of the Broadband Forum's pOLT simulator. */
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { reasonOf } from "../support/log.js";
import type { OnuCommand, Polt } from "./polt.js";

const ROUTE = "/polt/polt_actions";
const MAX_BODY_BYTES = 4 * 1024 * 1024;

type Reply = readonly [status: number, body: object];

/** One of the "requests" in a body. */
class Fields {
  constructor(private readonly members: unknown) {}

  raw(name: string): unknown {
    return this.members instanceof Object ? (this.members as Record<string, unknown>)[name] : undefined;
  }

  optional(name: string): string | undefined {
    const value = this.raw(name) ?? "";
    if (typeof value !== "string" && typeof value !== "number")
      throw new Error(`"${name}" must be a string or a number`);
    return String(value) || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new Error(`"${name}" is missing`);
    return value;
  }
}

const ACTIONS: Readonly<Record<string, (polt: Polt, fields: Fields) => void>> = {
  ADDONU: (polt, fields) => polt.addOnu(onuOf(fields)),
  REMOVEONU: (polt, fields) => polt.removeOnu(onuOf(fields)),
  ONUALARM: (polt, fields) =>
    polt.defect(fields.required("v-ani"), fields.required("type"), fields.required("state")),
  IETFALARM: (polt, fields) =>
    polt.alarm({
      resource: fields.required("resource"),
      type: fields.required("type-id"),
      qualifier: fields.optional("type-qualifier"),
      severity: fields.optional("severity"),
      text: fields.optional("text"),
    }),
  // Scripts set it before they add ONUs. No OMCI arrives here, so the mode makes no difference.
  RXMODE: (_, fields) => void fields.required("mode"),
};

function onuOf(fields: Fields): OnuCommand {
  const onuId = fields.optional("onu_id");
  if (onuId !== undefined && !/^\d+$/.test(onuId)) throw new Error(`"onu_id" must be a whole number`);
  return {
    channelTermination: fields.required("channel_term"),
    serialNumber:
      fields.required("serial_vendor_id") + fields.required("serial_vendor_specific").padStart(8, "0"),
    onuId: onuId === undefined ? undefined : Number(onuId),
    flags: fields.optional("flags"),
    registrationId: fields.optional("registration_id"),
    loid: fields.optional("loid"),
    vAni: fields.optional("v_ani"),
    managementState: fields.optional("management_state"),
  };
}

export async function listenPoltHttp(
  polt: Polt,
  host: string,
  port: number,
): Promise<{ readonly port: number; close(): Promise<void> }> {
  const server = createServer((request, response) => {
    void serve(polt, request)
      .catch((error: unknown): Reply => [400, { error: reasonOf(error) }])
      .then(([status, body]) =>
        response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`),
      );
  });
  await once(server.listen(port, host), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    close: async () => {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

async function serve(polt: Polt, request: IncomingMessage): Promise<Reply> {
  if (request.url !== ROUTE) return [404, { error: `the only route is POST ${ROUTE}` }];
  if (request.method !== "POST") return [405, { error: `${ROUTE} takes only POST` }];
  // There is no login, so a web page must not get to use the route through its visitor's browser.
  if (request.headers.origin !== undefined) return [403, { error: "web pages may not use this route" }];
  const body = await bodyOf(request);
  if (body === undefined) return [413, { error: `a body may have at most ${MAX_BODY_BYTES} bytes` }];
  const requests = new Fields(JSON.parse(body)).raw("requests");
  if (!Array.isArray(requests)) return [400, { error: 'expected {"requests": [...]}' }];
  for (const [done, members] of requests.entries()) {
    try {
      carryOut(polt, new Fields(members));
    } catch (error) {
      return [400, { done, error: reasonOf(error) }];
    }
  }
  return [200, { done: requests.length }];
}

function carryOut(polt: Polt, fields: Fields): void {
  const name = fields.required("action");
  const action = ACTIONS[name.toUpperCase()];
  if (!action) throw new Error(`"${name}" is no action; there are ${Object.keys(ACTIONS).join(", ")}`);
  action(polt, fields);
}

async function bodyOf(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  return size > MAX_BODY_BYTES ? undefined : Buffer.concat(chunks).toString();
}
