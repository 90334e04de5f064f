/** What a view shows when it has no data to show. */
import type { ComponentChildren } from "preact";
import type { Loaded } from "../load.js";

export function Failure({ error, children }: { error: Error | undefined; children?: ComponentChildren }) {
  if (!error) return null;
  return (
    <div class="notice error" role="alert">
      <span class="lines">{error.message}</span>
      {children}
    </div>
  );
}

export const Nothing = ({ children }: { children: ComponentChildren }) => <p class="nothing">{children}</p>;

export const Loading = () => (
  <p class="loading" role="status">
    Loading…
  </p>
);

export function Load<T>({ of, children }: { of: Loaded<T>; children: (value: T) => ComponentChildren }) {
  return (
    <>
      <Failure error={of.error}>
        <button type="button" onClick={of.reload}>
          Try again
        </button>
      </Failure>
      {of.value !== undefined ? children(of.value) : !of.error && <Loading />}
    </>
  );
}
