/** docs/commands.md explains them. */
export const EXIT = { ok: 0, refused: 1, usage: 2, unreachable: 3, drift: 4, unchecked: 5 } as const;

/** A failure with another exit code than that of a refusal. */
export class CommandFailure extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
  ) {
    super(message);
  }
}
