import type { ComponentChildren } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";
import { messageOf } from "../api/client";
import { displayName } from "../names";
import type { Status } from "../state/health";
import { useAction } from "../state/hooks";

export function StatusBadge({ status }: { status: Status }) {
  return <span class={`badge ${status.tone}`}>{status.label}</span>;
}

/** The id of a vehicle, or the name of a map or token. */
export function Name({ name }: { name: string }) {
  return <bdi>{displayName(name)}</bdi>;
}

interface ChoiceProps<T> {
  label: string;
  options: [T, string][];
  value: T;
  onChange(value: NoInfer<T>): void;
}

/** A row of buttons, of which one is pressed. */
export function Choice<T extends string>({ label, options, value, onChange }: ChoiceProps<T>) {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map(([name, text]) => (
        <button
          type="button"
          key={name}
          aria-pressed={name === value}
          onClick={() => onChange(name)}
        >
          {text}
        </button>
      ))}
    </fieldset>
  );
}

export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Download({ href, children }: { href: string; children: ComponentChildren }) {
  return (
    <a class="button" href={href} download>
      <svg viewBox="0 0 16 16" aria-hidden="true">
        <path d="M8 2v8M4.5 7 8 10.5 11.5 7M3 13.5h10" />
      </svg>
      {children}
    </a>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <section class="card empty">
      <img src="icon.svg" alt="" width="48" height="48" />
      <h2>{title}</h2>
      {children}
    </section>
  );
}

export function Command({ text }: { text: string }) {
  const [copied, setCopied] = useState(false);
  const copy = () => navigator.clipboard.writeText(text).then(() => setCopied(true));
  return (
    <div class="command">
      <code>{text}</code>
      {isSecureContext && (
        <button type="button" class="small" onClick={copy}>
          {copied ? "Copied" : "Copy"}
        </button>
      )}
    </div>
  );
}

export function Failure({ error }: { error: unknown }) {
  if (!error) return null;
  return (
    <p class="failure" role="alert">
      {messageOf(error)}
    </p>
  );
}

interface ActionProps {
  label: string;
  title: string;
  danger?: boolean;
  run(form: FormData): Promise<void>;
  children: ComponentChildren;
}

/** A button whose action is confirmed in a dialog, which stays open to show a refusal. */
export function Action(props: ActionProps) {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={props.danger ? "danger" : ""} onClick={() => setOpen(true)}>
        {props.label}
      </button>
      {open && <Dialog {...props} onClose={() => setOpen(false)} />}
    </>
  );
}

function Dialog({
  label,
  title,
  danger,
  run,
  children,
  onClose,
}: ActionProps & { onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const close = () => dialog.current?.close();
  const { busy, error, submit } = useAction((form) => run(form).then(close));
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} class="card" aria-labelledby={heading} onClose={onClose}>
      <form onSubmit={submit}>
        <h2 id={heading}>{title}</h2>
        {children}
        <Failure error={error} />
        <div class="buttons">
          <button type="button" onClick={close}>
            Cancel
          </button>
          <button type="submit" class={danger ? "primary danger" : "primary"} disabled={busy}>
            {label}
          </button>
        </div>
      </form>
    </dialog>
  );
}
