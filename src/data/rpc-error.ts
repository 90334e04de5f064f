import type { XmlElement } from "../xml/element.js";
import type { InstancePath } from "../yang/instance-path.js";

/** RFC 6241 §4.3 and Appendix A. The tag decides which details must be present. */
export type RpcError = {
  readonly type: "transport" | "rpc" | "protocol" | "application";
  /** "error" unless given. */
  readonly severity?: "error" | "warning";
  readonly message: string;
  readonly appTag?: string;
  /** It stays structured until the reply is written, so that it can move under a mount point. */
  readonly path?: InstancePath;
  /** RFC 7950 §15.1. */
  readonly nonUnique?: readonly InstancePath[];
  /** A mandatory node is missing. To a client this has the tags of a dangling reference, as in OB-BAA. */
  readonly missingNode?: true;
  /** RFC 7950 §15.6. */
  readonly missingChoice?: string;
  /** The server itself failed. Any other operation-failed is a refusal. */
  readonly isInternal?: true;
  /** Further error-info, such as a device sent. */
  readonly info?: readonly XmlElement[];
} & (
  | {
      readonly tag:
        | "in-use"
        | "invalid-value"
        | "too-big"
        | "access-denied"
        | "resource-denied"
        | "rollback-failed"
        | "data-exists"
        | "data-missing"
        | "operation-not-supported"
        | "operation-failed"
        | "partial-operation"
        | "malformed-message";
    }
  | {
      readonly tag: "missing-attribute" | "bad-attribute" | "unknown-attribute";
      readonly badAttribute: string;
      readonly badElement: string;
    }
  | { readonly tag: "missing-element" | "bad-element" | "unknown-element"; readonly badElement: string }
  | { readonly tag: "unknown-namespace"; readonly badElement: string; readonly badNamespace: string }
  | { readonly tag: "lock-denied"; readonly sessionId: number }
);

/** Thrown to refuse a request. Its errors become the reply. */
export class RpcFailure extends Error {
  readonly errors: readonly RpcError[];

  /** An operation-failed of this class. */
  static because(message: string): RpcFailure {
    return new this({ type: "application", tag: "operation-failed", message });
  }

  constructor(errors: RpcError | readonly RpcError[]) {
    const all = "tag" in errors ? [errors] : errors;
    super(all.map((error) => error.message).join("; "));
    this.errors = all;
  }

  /** A failure of the same class, with each error changed. */
  map(change: (error: RpcError) => RpcError): RpcFailure {
    return new (this.constructor as typeof RpcFailure)(this.errors.map(change));
  }

  /** The same failure as seen from outside a mount point. */
  under(mountPoint: InstancePath): RpcFailure {
    return this.map((error) => underMount(error, mountPoint));
  }
}

/** A refusal that needs no details beyond its message. */
export function refusal(
  tag: "in-use" | "invalid-value" | "operation-failed" | "operation-not-supported" | "resource-denied",
  message: string,
  type: RpcError["type"] = "application",
): RpcFailure {
  return new RpcFailure({ type, tag, message });
}

/** The same error as seen from outside a mount point. */
export function underMount(error: RpcError, mountPoint: InstancePath): RpcError {
  const moved = (path: InstancePath = []): InstancePath => [...mountPoint, ...path];
  return { ...error, path: moved(error.path), nonUnique: error.nonUnique?.map(moved) };
}

/** Runs a task whose errors have paths that start at a mount point, and moves them out from under it. */
export async function atMount<T>(mountPoint: InstancePath, task: () => Promise<T>): Promise<T> {
  try {
    return await task();
  } catch (thrown) {
    throw thrown instanceof RpcFailure ? thrown.under(mountPoint) : thrown;
  }
}

/** Whether it is a refusal with only these error-tags, warnings aside. */
export function isRefusedWith(error: unknown, ...tags: string[]): boolean {
  return (
    error instanceof RpcFailure &&
    error.errors.every(({ tag, severity }) => severity === "warning" || tags.includes(tag))
  );
}

/** The result, or undefined if getting it throws an RpcFailure. */
export function unlessRefused<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof RpcFailure) return undefined;
    throw error;
  }
}
