import { RpcFailure, type RpcError } from "../../data/rpc-error.js";

/** The login is wrong. The message is for the log alone, and holds no secret. */
export class LoginRefused extends Error {
  constructor(
    reason?: string,
    readonly user?: string,
  ) {
    super(reason);
  }
}

/** A refusal that another login would not mend. The status goes with the error to the reply. */
export function requestRefused(status: 403 | 429 | 503, message: string): RpcFailure {
  const error: RpcError & { status: number; headers: object } = {
    type: "protocol",
    tag: status === 403 ? "access-denied" : "resource-denied",
    message,
    status,
    headers: status === 403 ? {} : { "retry-after": "1" },
  };
  return new RpcFailure(error);
}
