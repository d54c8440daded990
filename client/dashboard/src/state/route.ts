// Views live in the URL's fragment: #/, #/vehicles/ID, #/maps and #/maps/NAME, with ?settings.

import { useEventValue } from "./hooks";

export interface Route {
  view: string;
  name: string;
  settings: URLSearchParams;
}

export const vehicleLink = (id: string) => `#/vehicles/${encodeURIComponent(id)}`;
export const driveLink = (id: string, drive: number) => `${vehicleLink(id)}?drive=${drive}`;
export const mapLink = (name: string) => `#/maps/${encodeURIComponent(name)}`;

function parse(): Route {
  const [path = "", search] = location.hash.split("?");
  const [, view = "", name = ""] = path.split("/");
  const settings = new URLSearchParams(search);
  try {
    return { view, name: decodeURIComponent(name), settings };
  } catch {
    return { view, name, settings };
  }
}

export function useRoute(): Route {
  return useEventValue(window, "hashchange", parse);
}

/** Changes the view's settings without adding to the history. An empty value removes one. */
export function changeSettings(changes: Record<string, string>): void {
  const { settings } = parse();
  for (const [name, value] of Object.entries(changes)) {
    if (value) settings.set(name, value);
    else settings.delete(name);
  }
  const path = location.hash.split("?")[0] || "#/";
  history.replaceState(null, "", `${path}?${settings}`.replace(/\?$/, ""));
  dispatchEvent(new Event("hashchange"));
}
