/** Requests to RESTCONF (RFC 8040), which is all that the console talks to. */
import { deviceOn } from "./paths.js";
import { authorization, forgetLogin } from "./token.js";

/** A leaf of type empty that is set (RFC 7951 §6.9). */
export const SET = [null] as const;
export type Empty = typeof SET;

export interface RestconfError {
  readonly "error-tag": string;
  readonly "error-path"?: string;
  readonly "error-message"?: string;
}

interface Errors {
  readonly error: readonly RestconfError[];
}

interface ErrorBody {
  readonly "ietf-restconf:errors"?: Errors;
  readonly "ietf-yang-patch:yang-patch-status"?: {
    readonly errors?: Errors;
    readonly "edit-status"?: { readonly edit: readonly { readonly errors?: Errors }[] };
  };
}

function textOf({
  "error-path": path = "",
  "error-message": message,
  "error-tag": tag,
}: RestconfError): string {
  const { device, rest } = deviceOn(path);
  return [[device, rest].join(" ").trim(), message ?? tag].filter(Boolean).join(": ");
}

export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly errors: readonly RestconfError[],
  ) {
    super(errors.map(textOf).join("\n") || `The server answered ${status}.`);
  }
}

export interface Options {
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

/** `path` is below /restconf. */
export async function send(path: string, { headers, ...options }: Options = {}): Promise<Response> {
  const type = "application/yang-data+json";
  const response = await fetch(`/restconf${path}`, {
    ...options,
    // With credentials, a 401 would make the browser ask for a password itself.
    credentials: "omit",
    cache: "no-store",
    headers: { accept: type, "content-type": type, authorization: authorization(), ...headers },
  }).catch(() => {
    throw new Error(
      options.method && options.method !== "GET"
        ? "The server did not answer. If this was a change, the history shows whether it was made."
        : "The server cannot be reached.",
    );
  });
  if (response.ok) return response;
  if (response.status === 401) forgetLogin();
  const body = (await response.json().catch(() => ({}))) as ErrorBody;
  const patch = body["ietf-yang-patch:yang-patch-status"];
  const errors = body["ietf-restconf:errors"] ?? patch?.errors ?? patch?.["edit-status"]?.edit[0]?.errors;
  throw new Refusal(response.status, errors?.error ?? []);
}

/** The value of the body's one member. Without a body, an object with no members. */
export async function contentOf<T>(response: Response): Promise<T> {
  const text = await response.text();
  return ((text && Object.values(JSON.parse(text) as object)[0]) || {}) as T;
}

export interface Tagged<T> {
  readonly value: T;
  readonly etag: string | null;
}

export async function readTagged<T>(path: string): Promise<Tagged<T>> {
  const response = await send(`/data/${path}`);
  return { value: await contentOf<T>(response), etag: response.headers.get("etag") };
}

/** A container that is empty, or that the user may not read, has no members. */
export async function read<T>(path: string): Promise<Partial<T>> {
  try {
    return (await readTagged<T>(path)).value;
  } catch (error) {
    if (error instanceof Refusal && error.status === 404) return {};
    throw error;
  }
}

async function invoke<T>(path: string, input: object | undefined, options?: Options): Promise<T> {
  const body = input && JSON.stringify({ "trunkline:input": input });
  return contentOf<T>(await send(path, { method: "POST", body, ...options }));
}

export const rpc = <T>(name: string, input?: object, options?: Options): Promise<T> =>
  invoke(`/operations/trunkline:${name}`, input, options);

export const MANAGER = "bbf-obbaa-network-manager:network-manager";
export const DEVICES = `${MANAGER}/managed-devices`;
export const entryPath = (device: string): string => `${DEVICES}/device=${encodeURIComponent(device)}`;

export const action = <T>(device: string, name: string, input?: object): Promise<T> =>
  invoke(`/data/${entryPath(device)}/trunkline:${name}`, input);
