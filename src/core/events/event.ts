import { NOTIFICATION } from "../../protocol/namespaces.js";
import type { XmlElement } from "../../xml/element.js";
import { parseXml } from "../../xml/reader.js";
import { xmlText, type XmlContent } from "../../xml/writer.js";

/** RFC 5277 §3.2.3: the stream that has every event. */
export const DEFAULT_STREAM = "NETCONF";

export interface PublishOptions {
  /** An event for a stream that the server lacks goes to NETCONF only. */
  readonly stream?: string | undefined;
  /** When it happened (RFC 3339), if that is not now. */
  readonly time?: string | undefined;
  /** For access control: the path of the mount point that it came from, if it is not wrapped in that. */
  readonly origin?: string | undefined;
  /** `time` is by a device's clock, which may be wrong. So the event is replayed by the time that it came, too. */
  readonly isFromDevice?: boolean;
  /** The titles of the devices' own endpoints that tell it too, where its content does not say which. */
  readonly endpoints?: readonly string[] | undefined;
}

/** An event, serialised once for the replay log and all subscribers. */
export class StreamEvent {
  private milliseconds: number | undefined;

  constructor(
    readonly stream: string,
    /** As RFC 3339 writes it. */
    readonly time: string,
    /** The content as XML. */
    readonly text: string,
    readonly origin?: string,
    /** In milliseconds since 1970, if `time` is not by our clock. */
    readonly received?: number,
    private parsed?: XmlElement,
    readonly endpoints?: readonly string[],
  ) {}

  /** A `time` that is absent or malformed gives way to the present one. */
  static of(
    content: XmlElement | XmlContent,
    { stream = DEFAULT_STREAM, time, origin, isFromDevice, endpoints }: PublishOptions = {},
  ): StreamEvent {
    const when = time !== undefined && instantOf(time) !== undefined ? time : new Date().toISOString();
    const received = isFromDevice && when === time ? Date.now() : undefined;
    if (typeof content === "function")
      return new StreamEvent(stream, when, xmlText(content), origin, received, undefined, endpoints);
    // Half a surrogate pair is no XML, and could not be read back from the log.
    const text = xmlText((out) => out.element(content)).replace(/\p{Surrogate}/gu, "\ufffd");
    // Without a declaration it would fall into the namespace of <notification>.
    const bound = content.namespace ? text : text.replace(/[ />]/, ' xmlns=""$&');
    return new StreamEvent(stream, when, bound, origin, received, content, endpoints);
  }

  get content(): XmlElement {
    return (this.parsed ??= parseXml(this.text));
  }

  /** The latest time at which the event may have happened. A replay's start time is compared with it. */
  get latest(): number {
    return Math.max(this.instant, this.received ?? -Infinity);
  }

  /** The earliest time at which it may have happened. A stop time is compared with it. */
  get earliest(): number {
    return Math.min(this.instant, this.received ?? Infinity);
  }

  private get instant(): number {
    return (this.milliseconds ??= millisecondsOf(this.time));
  }

  /** RFC 5277 §2.2.1. */
  get notification(): string {
    return `<notification xmlns="${NOTIFICATION}"><eventTime>${this.time}</eventTime>${this.text}</notification>`;
  }

  belongsTo(stream: string): boolean {
    return stream === DEFAULT_STREAM || stream === this.stream;
  }

  at(time: string): StreamEvent {
    return new StreamEvent(
      this.stream,
      time,
      this.text,
      this.origin,
      this.received,
      this.parsed,
      this.endpoints,
    );
  }
}

/** RFC 3339 §5.6, in milliseconds since 1970. Undefined for anything else. */
export function instantOf(time: string): number | undefined {
  const [, date] = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/i.exec(time) ?? [];
  const instant = millisecondsOf(time);
  if (date === undefined || Number.isNaN(instant)) return undefined;
  // Date takes 30 February for a day in March.
  return new Date(date).toISOString().startsWith(date) ? instant : undefined;
}

/** Date knows no leap second. */
function millisecondsOf(time: string): number {
  return Date.parse(time.replace(/(:\d\d):60/, "$1:59"));
}
