/** One change to many devices, in waves. The browser sends each wave, so leaving the view stops it. */
import { useEffect, useRef, useState } from "preact/hooks";
import { DRY_RUN, type Outcome } from "../api/changes.js";
import { rpc } from "../api/restconf.js";
import { Diffs, namesText } from "../parts/diff.js";
import { Field, Form, type Fields } from "../parts/form.js";
import { Failure, Nothing } from "../parts/states.js";
import { counted } from "../parts/text.js";
import { href } from "../route.js";

interface Wave extends Outcome {
  readonly last?: string;
  readonly remaining?: number;
}

interface Plan {
  /** The devices are those of the preview, even if labels change later. */
  readonly input: {
    readonly device: readonly string[];
    readonly json?: string;
    readonly comment?: string;
    readonly batch?: number;
  };
  readonly preview: Outcome;
}

export function RollOutView() {
  const [plan, setPlan] = useState<Plan>();
  const [isRunning, setRunning] = useState(false);
  async function preview(field: Fields): Promise<void> {
    setPlan(undefined);
    const [selector = "", json, comment] = ["selector", "json", "comment"].map(field);
    const { device } = await rpc<{ device?: string[] }>("select-devices", { selector });
    if (!device) throw new Error("The selector selects no device.");
    // A batch skips the devices that have the change already.
    const preview = await rpc<Outcome>("apply", { device, json, batch: device.length, ...DRY_RUN });
    setPlan({ preview, input: { device, json, comment, batch: Number(field("batch")) || device.length } });
  }
  return (
    <>
      <h1>Roll-out</h1>
      <div class="columns">
        <section class="card" onInput={() => setPlan(undefined)}>
          <fieldset disabled={isRunning}>
            <Form submit="Preview" onSubmit={preview}>
              <Field
                label="Selector"
                hint="Such as site=north, role!=core. An empty one selects every device."
              >
                <input name="selector" />
              </Field>
              <Field label="Configuration" hint="JSON, as for the device. It is merged into what is there.">
                <textarea name="json" rows={10} spellcheck={false} required />
              </Field>
              <Field
                label="Devices in a wave"
                hint="Each wave is a commit. The first refusal stops the roll-out."
              >
                <input name="batch" type="number" min={1} placeholder="all" />
              </Field>
              <Field label="Comment">
                <input name="comment" maxLength={4096} />
              </Field>
            </Form>
          </fieldset>
        </section>
        <section class="card">
          {plan ? (
            <Waves plan={plan} isRunning={isRunning} setRunning={setRunning} />
          ) : (
            <Nothing>The preview appears here.</Nothing>
          )}
        </section>
      </div>
    </>
  );
}

function assertAsPreviewed({ device = [] }: Outcome, preview: Outcome): void {
  const shown = new Map(preview.device?.map(({ name, difference }) => [name, JSON.stringify(difference)]));
  const other = device.find(({ name, difference }) => shown.get(name) !== JSON.stringify(difference));
  if (other) throw new Error(`${other.name} has changed since the preview. Preview again to go on.`);
}

interface WavesProps {
  readonly plan: Plan;
  readonly isRunning: boolean;
  readonly setRunning: (isRunning: boolean) => void;
}

function Waves({ plan: { input, preview }, isRunning, setRunning }: WavesProps) {
  const [waves, setWaves] = useState<readonly Wave[]>([]);
  const [error, setError] = useState<Error>();
  const control = useRef(new AbortController());
  const stop = () => control.current.abort();
  useEffect(() => stop, []);
  const total = input.device.length;
  const remaining = waves.at(-1)?.remaining ?? total;

  async function run(): Promise<void> {
    const { signal } = (control.current = new AbortController());
    setRunning(true);
    setError(undefined);
    try {
      for (let wave = waves.at(-1); !signal.aborted && wave?.remaining !== 0;) {
        const request = { ...input, after: wave?.last };
        assertAsPreviewed(await rpc("apply", { ...request, ...DRY_RUN }), preview);
        const next: Wave = await rpc("apply", request);
        setWaves((earlier) => [...earlier, next]);
        wave = next;
      }
    } catch (error) {
      setError(error as Error);
    }
    setRunning(false);
  }

  return (
    <>
      <div class="row">
        <progress aria-label="Progress" max={total} value={total - remaining} />
        <span role="status">
          {total - remaining} of {counted(total, "device")}
        </span>
        {isRunning ? (
          <button class="end" onClick={stop}>
            Stop after this wave
          </button>
        ) : (
          remaining > 0 && (
            <button class="primary end" onClick={() => void run()}>
              {waves.length > 0 || error ? "Go on" : "Start"}
            </button>
          )
        )}
      </div>
      <Failure error={error} />
      <ol>
        {waves.map(
          ({ commit, device = [], waiting }) =>
            commit && (
              <li>
                <a href={href(["history", commit])}>Commit {commit}</a>:{" "}
                {namesText(device.map(({ name }) => name))}
                {waiting &&
                  `; not yet delivered to ${namesText(waiting.flatMap((each) => each.device ?? []))}`}
              </li>
            ),
        )}
      </ol>
      <Diffs of={preview} />
    </>
  );
}
