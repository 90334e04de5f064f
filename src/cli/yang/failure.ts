import { readFileSync } from "node:fs";
import { getSystemErrorMap } from "node:util";

/** yanglint's exit codes. For data it passes on libyang's error number. */
export const Status = {
  success: 0,
  failure: 1,
  unsupported: 3,
  notFound: 5,
  invalidData: 7,
  noEnvelope: 11,
} as const;

/** Ends a command. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly status: number = Status.failure,
    /** The faults that led to it, each a whole line. */
    readonly faults: readonly string[] = [],
  ) {
    super(message);
  }
}

/** Runs a file system call, and turns its error into a Failure with a readable message. */
export function attempt<T>(action: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    const { errno = 0, message } = error as NodeJS.ErrnoException;
    throw new Failure(`cannot ${action}: ${getSystemErrorMap().get(errno)?.[1] ?? message}`);
  }
}

export interface InputFile {
  readonly path: string;
  readonly content: Uint8Array;
}

export function readInput(path: string): InputFile {
  return { path, content: attempt(`read ${path}`, () => readFileSync(path)) };
}
