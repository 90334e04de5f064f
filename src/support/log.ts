import { destination, pino, stdTimeFunctions, type Logger } from "pino";

export type { Logger };

const MAX_UNWRITTEN_BYTES = 1024 * 1024;
/** The control characters that JSON leaves as they are, and those that reorder text. */
const UNSAFE_AT_A_TERMINAL = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** JSON lines on standard error; standard output is kept for what scripts read. */
export function createLogger(level: string): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      hooks: { streamWrite: (line) => line.replace(UNSAFE_AT_A_TERMINAL, escaped) },
      formatters: { level: (label) => ({ level: label }) },
    },
    // A log on a full disk loses lines, and must not stop the server.
    destination({ fd: 2, sync: true, maxLength: MAX_UNWRITTEN_BYTES }).on("error", () => undefined),
  );
}

export const silentLogger: Logger = pino({ level: "silent" });

/** Shortens text from a peer, which may be of any length. */
export function clipped(text: string, length = 300): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

/** The message of a thrown value, for a person to read. */
export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
