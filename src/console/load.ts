import { useContext, useEffect, useMemo, useState } from "preact/hooks";
import { rpc } from "./api/restconf.js";
import { LiveContext } from "./live.js";

export interface Loaded<T> {
  /** After a failure, the last that was loaded. */
  readonly value?: T;
  readonly error?: Error;
  readonly reload: () => void;
}

/** After a load, the next waits this many times as long, so a large fleet does not keep the server busy. */
const REST = 4;

/** Loads again when `inputs` change, and if `isLive`, when the server's data may have. */
export function useLoad<T>(load: () => Promise<T>, inputs: readonly unknown[], isLive = false): Loaded<T> {
  const [, render] = useState({});
  const { revision } = useContext(LiveContext);
  const loader = useMemo(() => {
    const state: { value?: T; error?: Error; isBusy?: boolean; isDue?: boolean; isOver?: boolean } = {};
    async function run(): Promise<void> {
      state.isBusy = true;
      while (state.isDue && !state.isOver) {
        state.isDue = false;
        const start = performance.now();
        try {
          [state.value, state.error] = [await load(), undefined];
        } catch (error) {
          state.error = error as Error;
        }
        render({});
        await new Promise((resolve) =>
          setTimeout(resolve, Math.min(REST * (performance.now() - start), 5000)),
        );
      }
      state.isBusy = false;
    }
    function reload(): void {
      state.isDue = true;
      if (!state.isBusy) void run();
    }
    return { state, reload };
  }, inputs);
  useEffect(() => () => void (loader.state.isOver = true), [loader]);
  useEffect(loader.reload, [loader, isLive ? revision : 0]);
  return { value: loader.state.value, error: loader.state.error, reload: loader.reload };
}

/** Tells whether the user has a right, as the rpc my-rights names them. */
export function useRights(device?: string): (right: string) => boolean {
  const { value } = useLoad(() => rpc<{ right?: string[] }>("my-rights", { device }), [device], true);
  return (right) => value?.right?.includes(right) ?? false;
}
