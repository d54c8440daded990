// Figures for people. What is unknown shows as a dash, never as zero.

const DASH = "–";
type Figure = number | undefined;

const integers = new Intl.NumberFormat("en");
const moments = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

function known(format: (value: number) => string): (value: Figure) => string {
  return (value) => (value === undefined || Number.isNaN(value) ? DASH : format(value));
}

/** Without a minus sign before zero. */
export function fixed(value: number, digits: number): string {
  return (Number(value.toFixed(digits)) + 0).toFixed(digits);
}

const short = (value: number) => value.toFixed(value < 10 ? 1 : 0);

export const count = known((value) => integers.format(value));
export const speed = known((mps) => `${mps.toFixed(1)} m/s`);
export const rate = known((hz) => `${hz.toFixed(1)} Hz`);
export const percent = known((ratio) => `${(100 * ratio).toFixed(0)} %`);
export const latency = known((s) => (s < 1 ? `${short(1000 * s)} ms` : `${s.toFixed(1)} s`));

export const length = known((m) => {
  if (m >= 1000) return `${(m / 1000).toFixed(2)} km`;
  if (m >= 0.1 || m === 0) return `${short(m)} m`;
  return `${short(1000 * m)} mm`;
});

export const bitRate = known((bps) =>
  bps < 1e6 ? `${(bps / 1e3).toFixed(0)} kbit/s` : `${(bps / 1e6).toFixed(1)} Mbit/s`,
);

export const bytes = known((size) =>
  size < 1e6 ? `${short(size / 1e3)} kB` : `${short(size / 1e6)} MB`,
);

export const ago = known((s) => {
  if (s < 2) return "now";
  if (s < 60) return `${Math.floor(s)} s ago`;
  if (s < 3600) return `${Math.floor(s / 60)} min ago`;
  if (s < 86400) return `${Math.floor(s / 3600)} h ago`;
  return `${Math.floor(s / 86400)} d ago`;
});

export const duration = known((s) => {
  if (s < 60) return `${Math.floor(s)} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min`;
  return `${Math.floor(s / 3600)} h ${Math.floor(s / 60) % 60} min`;
});

export function date(timestamp: string | undefined): string {
  if (!timestamp) return DASH;
  return new Date(timestamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** To the second, for events. */
export function moment(timestamp: string): string {
  return moments.format(new Date(timestamp));
}

export function plural(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}
