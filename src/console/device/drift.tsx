import type { Change, Difference, Differences } from "../api/changes.js";
import { action, SET } from "../api/restconf.js";
import { useLoad } from "../load.js";
import { Diff } from "../parts/diff.js";
import { useReview } from "../parts/review.js";
import { Load, Nothing } from "../parts/states.js";
import { setQuery } from "../route.js";

const OPPOSITE = { create: "delete", delete: "create", change: "change", move: "move" } as const;

const inverted = ({ operation, path, before, after }: Difference): Difference => ({
  operation: OPPOSITE[operation],
  path,
  before: after,
  after: before,
});

export function Drift({
  device,
  may,
  isAll,
}: {
  device: string;
  may: (right: string) => boolean;
  isAll: boolean;
}) {
  const all = isAll ? SET : undefined;
  const drift = useLoad(() => action<Differences>(device, "check-drift", { all }), [device, isAll]);
  const [dialog, propose] = useReview();

  const adopt: Change = async (options) => {
    const output = await action<Differences & { commit?: string }>(device, "adopt-drift", {
      all,
      ...options,
    });
    return { commit: output.commit, device: [{ name: device, ...output }] };
  };
  const repair =
    (deletes: boolean): Change =>
    async (options) => {
      if (!("dry-run" in options))
        return action(device, "repair-drift", { "delete-additions": deletes ? SET : undefined });
      const { difference = [], omitted } = await action<Differences>(device, "check-drift");
      const lines = difference.map(inverted).filter(({ operation }) => deletes || operation !== "delete");
      return { device: lines.length > 0 ? [{ name: device, difference: lines, omitted }] : [] };
    };
  const button = (right: string, title: string, change: Change, verb?: string) =>
    may(right) && (
      <button onClick={() => propose({ title, change, verb, onDone: drift.reload })}>{title}</button>
    );

  const lines = drift.value?.difference ?? [];
  return (
    <>
      <div class="row">
        <button onClick={drift.reload}>Compare again</button>
        {may("get-live-config") && (
          <label>
            <input type="checkbox" checked={isAll} onChange={() => setQuery({ all: isAll ? "" : "on" })} />{" "}
            With what trunkline does not manage
          </label>
        )}
        <span class="end" />
        {lines.length > 0 && button("adopt-drift", "Adopt the device's version", adopt)}
        {!isAll &&
          lines.some(({ operation }) => operation !== "create") &&
          button("repair-drift", "Repair the device", repair(false), "Repair")}
        {!isAll &&
          lines.some(({ operation }) => operation === "create") &&
          button("repair-drift", "Repair, and delete additions", repair(true), "Repair")}
      </div>
      <Load of={drift}>
        {(found) =>
          lines.length > 0 ? (
            <Diff of={found} sides={["Stored", "On the device"]} />
          ) : (
            <Nothing>The device has what is stored for it.</Nothing>
          )
        }
      </Load>
      {dialog}
    </>
  );
}
