import { nameOn } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import { SERVER } from "../../core/principal.js";
import type { DataSource } from "../../core/source.js";
import type { Forest } from "../../data/tree.js";
import { remembered } from "../../support/maps.js";
import { xmlText } from "../../xml/writer.js";

const MAX_AGE_MS = 10_000;
/** Less than a whole period, so that a subscription never gets the same poll twice. */
const SHARE_OF_PERIOD = 0.9;

interface Poll {
  readonly started: number;
  readonly result: Promise<Forest>;
  /** Set once the device has answered. */
  expiry?: NodeJS.Timeout;
}

/** The latest reads of the devices' state, which periodic subscriptions share. Access control is applied afterwards. */
export class Polls {
  /** By device, and then by what was asked of it. */
  private readonly polls = new Map<string, Map<string, Poll>>();

  constructor({ commits }: Core) {
    // A poll has the device's configuration in it.
    commits.listeners.push(({ changes }) => {
      if (this.polls.size > 0)
        for (const { mountPoint } of changes) this.polls.delete(nameOn(mountPoint) ?? "");
    });
  }

  /** The source, but with a recent or unfinished poll in the place of a new one. */
  sharing(source: DataSource, periodMs: number): DataSource {
    const oldest = performance.now() - Math.min(periodMs * SHARE_OF_PERIOD, MAX_AGE_MS);
    return {
      read: (query) => source.read(query),
      readMounted: (mountPoint, query, amongMany) => {
        if (!query.state) return source.readMounted(mountPoint, query, amongMany);
        const filter = query.filter?.map((each) => xmlText((out) => out.element(each)));
        // A read of many devices must not wait as long as a read of one does.
        const key = JSON.stringify([amongMany, filter]);
        return this.poll(nameOn(mountPoint) ?? "", key, oldest, () =>
          source.readMounted(mountPoint, { ...query, principal: SERVER }, amongMany),
        );
      },
    };
  }

  private poll(device: string, key: string, oldest: number, read: () => Promise<Forest>): Promise<Forest> {
    const polls = remembered(this.polls, device, () => new Map<string, Poll>());
    const latest = polls.get(key);
    if (latest && (!latest.expiry || latest.started > oldest)) return latest.result;
    clearTimeout(latest?.expiry);
    const poll: Poll = { started: performance.now(), result: read() };
    const forget = () => {
      polls.delete(key);
      if (polls.size === 0 && this.polls.get(device) === polls) this.polls.delete(device);
    };
    const answered = () => (poll.expiry = setTimeout(forget, MAX_AGE_MS).unref());
    poll.result.then(answered, answered);
    polls.set(key, poll);
    return poll.result;
  }
}
