/** Follows the server, so that views can load again when something has changed. */
import { createContext } from "preact";
import { useEffect, useState } from "preact/hooks";
import { forgetFleet, noteChanges } from "./api/fleet.js";
import { Refusal } from "./api/restconf.js";
import { openEvents, openInventoryChanges, type Notification, type Stream } from "./api/streams.js";

export interface Live {
  /** "polling" is for a user who may not subscribe. */
  readonly link: "connecting" | "live" | "polling" | "disconnected";
  /** It grows whenever data may have changed. */
  readonly revision: number;
  /** The latest first. */
  readonly events: readonly Notification[];
}

const START: Live = { link: "connecting", revision: 0, events: [] };
const MAX_EVENTS = 1000;
const REPLAY_MS = 3600_000;
const RETRY_MS = 2000;
const POLL_MS = 10_000;

export const LiveContext = createContext(START);

/** A hidden tab closes its streams, since a browser opens only six connections to a server for all tabs. */
function useIsVisible(): boolean {
  const [isVisible, setVisible] = useState(!document.hidden);
  useEffect(() => {
    const update = () => setVisible(!document.hidden);
    document.addEventListener("visibilitychange", update);
    return () => document.removeEventListener("visibilitychange", update);
  }, []);
  return isVisible;
}

export function useLive(): Live {
  const [live, setLive] = useState(START);
  const [attempt, setAttempt] = useState(0);
  const isVisible = useIsVisible();

  useEffect(() => {
    if (!isVisible) return undefined;
    const control = new AbortController();
    const events: Notification[] = [];
    let timer: number | undefined;
    const changed = () => {
      timer ??= setTimeout(() => {
        timer = undefined;
        events.splice(0, events.length - MAX_EVENTS);
        setLive(({ revision }) => ({ link: "live", revision: revision + 1, events: events.toReversed() }));
      }, 200);
    };
    const onEvent = (event: Notification) => {
      if (!event.name.startsWith("nc-notifications:")) events.push(event);
      changed();
    };
    const follow = ([inventory, all]: Stream[]) => {
      forgetFleet();
      changed();
      return Promise.race([inventory?.((update) => (noteChanges(update), changed())), all?.(onEvent)]);
    };

    void Promise.all([
      openInventoryChanges(control.signal),
      openEvents(new Date(Date.now() - REPLAY_MS), control.signal),
    ])
      .then(follow)
      .catch((error: unknown) => error)
      .then((end) => {
        if (control.signal.aborted) return;
        control.abort();
        forgetFleet();
        clearTimeout(timer);
        const isRefused = end instanceof Refusal && end.status < 500;
        setLive(({ revision, events }) =>
          isRefused
            ? { link: "polling", revision: revision + 1, events }
            : { link: "disconnected", revision, events },
        );
        timer = setTimeout(() => setAttempt(attempt + 1), isRefused ? POLL_MS : RETRY_MS);
      });
    return () => (control.abort(), clearTimeout(timer));
  }, [attempt, isVisible]);
  return live;
}
