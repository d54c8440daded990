import type { Session } from "../api/types";
import { escapeHidden } from "../names";
import type { Status, Tone } from "./health";
import { WARNINGS } from "./warnings";

export interface Notice {
  key: string;
  tone: Tone;
  title: string;
  /** The server's own words, with figures. */
  cause?: string;
  advice?: string;
}

/** What an operator should know of a session, the most urgent first. */
export function noticesOf(session: Session, status: Status): Notice[] {
  const notices = new Map<string, Notice>();
  if (status.advice) {
    const { tone, label: title, advice } = status;
    const cause = tone === "warn" ? session.estimate?.localization?.message : undefined;
    notices.set(title, { key: title, tone, title, cause: cause && escapeHidden(cause), advice });
  }
  for (const { code, message } of [...session.warnings, ...(session.estimate?.warnings ?? [])]) {
    const [tone, title, advice] = WARNINGS[String(code).replace("WARNING_CODE_", "")] ?? [];
    const notice = { key: code, tone: tone ?? "warn", title: title ?? "Warning", advice };
    notices.set(code, { ...notice, cause: escapeHidden(message) });
  }
  const order = ["bad", "warn", "info"];
  return [...notices.values()].sort((a, b) => order.indexOf(a.tone) - order.indexOf(b.tone));
}
