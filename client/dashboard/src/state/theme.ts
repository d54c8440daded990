import { useEventValue } from "./hooks";

const system = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (system.matches ? "dark" : "light");
const root = document.documentElement;

function apply(): void {
  root.dataset.theme = localStorage.getItem("theme") ?? systemTheme();
  dispatchEvent(new Event("themechange"));
}

export function startTheme(): void {
  system.addEventListener("change", apply);
  apply();
}

/** Switching back to the system's theme follows the system again. */
export function switchTheme(): void {
  const next = root.dataset.theme === "dark" ? "light" : "dark";
  if (next === systemTheme()) localStorage.removeItem("theme");
  else localStorage.setItem("theme", next);
  apply();
}

export function useTheme(): string | undefined {
  return useEventValue(window, "themechange", () => root.dataset.theme);
}

/** A colour of styles/theme.css, for canvases. */
export function colour(name: string): string {
  return getComputedStyle(root).getPropertyValue(`--${name}`).trim();
}
