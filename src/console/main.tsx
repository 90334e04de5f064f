/** The console: the login, the frame, and which view an address shows. */
import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { logOut } from "./api/login.js";
import { currentLogin, logins } from "./api/token.js";
import { unfinished } from "./device/configuration.js";
import { DeviceView } from "./device/device.js";
import { LiveContext, useLive } from "./live.js";
import { useRights } from "./load.js";
import { Loading, Nothing } from "./parts/states.js";
import { href, useRoute, type Route } from "./route.js";
import { AdaptersView, SchemaView } from "./views/adapters.js";
import { AddView } from "./views/add.js";
import { Alarms } from "./views/alarms.js";
import { EventsView } from "./views/events.js";
import { FleetView } from "./views/fleet.js";
import { CommitView, History } from "./views/history.js";
import { LoginView } from "./views/login.js";
import { RollOutView } from "./views/roll-out.js";
import { TemplatesView, TemplateView } from "./views/templates.js";

/** Each with the right that it needs. */
const SECTIONS = [
  ["Devices"],
  ["Alarms"],
  ["Events"],
  ["History", "history"],
  ["Templates", "audit-templates"],
  ["Roll-out", "apply"],
  ["Adapters"],
] as const;

function View({ path: [section, name, tab], query }: Route) {
  const { search, device } = query;
  switch (section) {
    case "":
    case "devices":
      return name ? (
        <DeviceView key={name} name={name} tab={tab} query={query} />
      ) : (
        <FleetView query={query} />
      );
    case "add":
      return <AddView />;
    case "alarms":
      return <Alarms search={search} />;
    case "events":
      return <EventsView search={search} />;
    case "history":
      return name ? <CommitView number={name} device={device} /> : <History query={query} />;
    case "templates":
      return name ? <TemplateView key={name} name={name} /> : <TemplatesView />;
    case "new-template":
      return <TemplateView />;
    case "roll-out":
      return <RollOutView />;
    case "adapters":
      return name ? <SchemaView adapter={name} search={search} /> : <AdaptersView />;
    default:
      return <Nothing>There is no such page.</Nothing>;
  }
}

function Sections({ current }: { current: string }) {
  const may = useRights();
  return (
    <nav aria-label="Sections">
      {SECTIONS.filter(([, right]) => !right || may(right)).map(([label]) => (
        <a
          key={label}
          href={href([label.toLowerCase()])}
          aria-current={label.toLowerCase() === current && "page"}
        >
          {label}
        </a>
      ))}
    </nav>
  );
}

function Frame({ user }: { user: string }) {
  const live = useLive();
  const route = useRoute();
  useEffect(() => {
    document.title = [...route.path.filter(Boolean).reverse(), "trunkline"].join(" · ");
  }, [route]);
  return (
    <LiveContext.Provider value={live}>
      <header class="top">
        <strong>trunkline</strong>
        <Sections current={route.path[0] || "devices"} />
        <span class="badge end" data-kind={live.link} role="status">
          {live.link}
        </span>
        <a href="/openapi">API</a>
        <button onClick={() => void logOut().then(() => unfinished.clear())}>Log out {user}</button>
      </header>
      <main>
        {live.link === "disconnected" && (
          <p class="notice error" role="alert">
            The server cannot be reached, so this may be out of date. The console keeps trying.
          </p>
        )}
        {/* What is read before the streams are open would have to be read again. */}
        {live.link === "connecting" ? <Loading /> : <View {...route} />}
      </main>
    </LiveContext.Provider>
  );
}

function Console() {
  const [login, setLogin] = useState(currentLogin);
  useEffect(() => {
    let user = login?.user;
    logins.addEventListener("change", () => {
      const next = currentLogin();
      if (next && next.user !== user) unfinished.clear();
      user = next?.user ?? user;
      setLogin(next);
    });
  }, []);
  return login ? <Frame key={login.name} user={login.user} /> : <LoginView />;
}

addEventListener("beforeunload", (event) => {
  if ([...unfinished.values()].some(({ draft }) => draft.size > 0)) event.preventDefault();
});
render(<Console />, document.body);
