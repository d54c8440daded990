import { signIn } from "../api/client";
import { Failure } from "../components/controls";
import { useAction, useTitle } from "../state/hooks";

export function LoginView({ onSignedIn }: { onSignedIn(): void }) {
  useTitle("Sign in");
  const { busy, error, submit } = useAction(async (form) => {
    await signIn(String(form.get("token")).trim());
    onSignedIn();
  });
  return (
    <main class="login">
      <form class="card" onSubmit={submit}>
        <img src="icon.svg" alt="" width="44" height="44" />
        <h1>Sign in to wayfix</h1>
        <label>
          Access token
          <input name="token" type="password" autocomplete="current-password" required />
        </label>
        <Failure error={error} />
        <button type="submit" class="primary" disabled={busy}>
          Sign in
        </button>
        <p class="muted">
          Use a viewer's or an administrator's token. They are made on the server with{" "}
          <code>wayfix-server token create</code>.
        </p>
      </form>
    </main>
  );
}
