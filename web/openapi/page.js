/* global btoa, Blob, document, fetch, Option, SwaggerUIBundle, TextEncoder, URLSearchParams */
const DEVICES = "/restconf/data/bbf-obbaa-network-manager:network-manager/managed-devices/device";

const byId = (id) => document.getElementById(id);
const { user, secret, device, part, depth } = byId("choice").elements;
let latest;

/** With "omit", the browser neither asks for a password nor keeps one. A client certificate needs "same-origin". */
function withLogin(request = {}) {
  if (!user.value && !secret.value) return { ...request, credentials: "same-origin" };
  const pair = String.fromCharCode(...new TextEncoder().encode(`${user.value}:${secret.value}`));
  const authorization = user.value ? `Basic ${btoa(pair)}` : `Bearer ${secret.value}`;
  return { ...request, credentials: "omit", headers: { ...request.headers, authorization } };
}

async function get(url) {
  const response = await fetch(url, withLogin());
  const json = await response.json();
  if (!response.ok) throw new Error(json["ietf-restconf:errors"].error[0]["error-message"]);
  return json;
}

function suggest(id, entries) {
  byId(id).replaceChildren(...entries.map(({ name }) => new Option("", name)));
}

function show(spec) {
  const [api, download] = [document.createElement("div"), byId("download")];
  byId("api").replaceChildren(api);
  URL.revokeObjectURL(download.href);
  download.href = URL.createObjectURL(new Blob([JSON.stringify(spec)], { type: "application/json" }));
  SwaggerUIBundle({
    spec,
    domNode: api,
    validatorUrl: null,
    docExpansion: spec.tags.length > 1 ? "none" : "list",
    defaultModelsExpandDepth: -1,
    showExtensions: true,
    requestInterceptor: withLogin,
    // It would show the password.
    showMutatedRequest: false,
  });
}

byId("choice").addEventListener("submit", async (event) => {
  event.preventDefault();
  latest = event;
  const wanted = {
    device: device.value,
    [part.value.includes(":") ? "path" : "module"]: part.value,
    depth: depth.value,
  };
  const query = new URLSearchParams(Object.entries(wanted).filter(([, value]) => value));
  byId("status").textContent = "Loading…";
  const spec = await get(`/openapi.json?${query}`).catch((error) => error);
  if (latest !== event) return;
  const hasFailed = spec instanceof Error;
  byId("status").textContent = hasFailed ? spec.message : "";
  byId("download").hidden = hasFailed;
  if (hasFailed) return byId("api").replaceChildren();
  show(spec);
  if (!part.value) suggest("modules", spec.tags);
  // There may be no device that the user can read.
  const devices = await get(`${DEVICES}?content=config&fields=name&limit=1000`).catch(() => ({}));
  suggest("devices", Object.values(devices).flat());
});
