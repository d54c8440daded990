import type { ComponentChildren } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { ApiError, apiUrl, get, messageOf, send, sleep } from "./api/client";
import type { ServerInfo } from "./api/types";
import { Empty } from "./components/controls";
import { displayName } from "./names";
import { useFleet } from "./state/fleet";
import { useClock, useTask } from "./state/hooks";
import { useRoute } from "./state/route";
import { switchTheme, useTheme } from "./state/theme";
import { FleetView } from "./views/FleetView";
import { LoginView } from "./views/LoginView";
import { MapsView } from "./views/MapsView";
import { VehicleView } from "./views/VehicleView";

type Access = { server: ServerInfo } | { signedOut: true } | { trouble?: string };

export function App() {
  const [access, setAccess] = useState<Access>({});
  const unknown = !("server" in access || "signedOut" in access);

  useEffect(() => {
    const signOut = () => setAccess({ signedOut: true });
    addEventListener("unauthenticated", signOut);
    return () => removeEventListener("unauthenticated", signOut);
  }, []);
  useTask(
    async (signal) => {
      while (unknown && !signal.aborted) {
        try {
          return setAccess({ server: await get<ServerInfo>(apiUrl("server"), signal) });
        } catch (error) {
          if (error instanceof ApiError && error.code === "UNAUTHENTICATED") return;
          if (!signal.aborted) setAccess({ trouble: messageOf(error) });
          await sleep(2000, signal);
        }
      }
    },
    [unknown],
  );

  if ("signedOut" in access) return <LoginView onSignedIn={() => setAccess({})} />;
  if ("server" in access) return <Dashboard server={access.server} />;
  return access.trouble ? <Outage>{access.trouble}</Outage> : null;
}

function Dashboard({ server }: { server: ServerInfo }) {
  const { view, name, settings } = useRoute();
  const fleet = useFleet(view === "vehicles" ? name : "");
  const main = useRef<HTMLElement>(null);
  const admin = server.role === "ROLE_ADMIN";
  useClock();
  useEffect(() => {
    scrollTo(0, 0);
    // The link that had the focus has gone with the old view.
    if (document.activeElement === document.body && view) {
      main.current?.focus({ preventScroll: true });
    }
  }, [view, name]);

  let content = (
    <Empty title="There is no such page">
      <a href="#/">Go to the fleet</a>
    </Empty>
  );
  if (view === "") content = <FleetView fleet={fleet} server={server} settings={settings} />;
  if (view === "vehicles")
    content = <VehicleView key={name} id={name} {...{ fleet, admin, settings }} />;
  if (view === "maps") content = <MapsView name={name} fleet={fleet} admin={admin} />;

  const { outage } = fleet;
  return (
    <>
      <Header server={server} inMaps={view === "maps"} live={!outage} />
      {outage && (
        <Outage>
          {outage.reason}. What you see is from {new Date(outage.since).toLocaleTimeString()}
        </Outage>
      )}
      <main ref={main} tabIndex={-1} class={outage ? "stale" : ""}>
        {content}
      </main>
      <footer>
        wayfix {server.version} · <a href="licenses.txt">Licences</a>
      </footer>
    </>
  );
}

function Outage({ children }: { children: ComponentChildren }) {
  return (
    <p class="outage" role="alert">
      <strong>Connection lost:</strong> {children}. Reconnecting…
    </p>
  );
}

function Header({ server, inMaps, live }: { server: ServerInfo; inMaps: boolean; live: boolean }) {
  const other = useTheme() === "dark" ? "light" : "dark";
  const signOut = () => send("POST", apiUrl("logout")).then(() => location.reload());
  return (
    <header class="top">
      <a class="brand" href="#/" aria-label="wayfix">
        <img src="icon.svg" alt="" width="26" height="26" />
        <span>wayfix</span>
      </a>
      <nav aria-label="Views">
        <a href="#/" aria-current={inMaps ? undefined : "page"}>
          Fleet
        </a>
        <a href="#/maps" aria-current={inMaps ? "page" : undefined}>
          Maps
        </a>
      </nav>
      <span class={`badge ${live ? "good" : "bad"}`}>{live ? "Live" : "Offline"}</span>
      <button
        type="button"
        class="icon"
        aria-label={`Use the ${other} theme`}
        onClick={switchTheme}
      >
        <svg viewBox="0 0 16 16" aria-hidden="true">
          <circle cx="8" cy="8" r="6" />
          <path d="M8 2a6 6 0 0 1 0 12Z" fill="currentColor" />
        </svg>
      </button>
      {server.tokensRequired && (
        <button
          type="button"
          title={`Signed in as ${displayName(server.tokenName)}`}
          onClick={signOut}
        >
          Sign out
        </button>
      )}
    </header>
  );
}
