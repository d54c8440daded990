import { useRef, useState } from "preact/hooks";
import { messageOf, type Query, sleep } from "../api/client";
import { type Cloud, loadCloud } from "../api/points";
import { useTask } from "./hooks";

export interface CloudSource {
  /** Changes when it is another map. */
  id: string;
  url(query: Query): string;
  /** Changes when the same map has grown. */
  version?: string;
}

/** The points of a map. One that grows is loaded again, using at most a tenth of the time. */
export function useCloud(source: CloudSource): { cloud?: Cloud; error?: string } {
  type Loaded = Pick<CloudSource, "id" | "version"> & { cloud?: Cloud; error?: string };
  const [state, setState] = useState<Loaded>();
  const latest = useRef(source);
  latest.current = source;

  useTask(
    async (signal) => {
      let loaded = state?.id === source.id && !state.error ? state : undefined;
      while (!signal.aborted) {
        const { id, url, version } = latest.current;
        let restMs = 500;
        if (!loaded || loaded.version !== version) {
          const start = performance.now();
          try {
            const cloud = await loadCloud(url, loaded?.cloud?.resolutionM ?? 0, signal);
            loaded = { id, version, cloud };
            setState(loaded);
          } catch (error) {
            if (!signal.aborted) setState({ ...loaded, id, error: messageOf(error) });
          }
          restMs = Math.max(3000, 9 * (performance.now() - start));
        }
        await sleep(restMs, signal);
      }
    },
    [source.id],
  );
  return state?.id === source.id ? state : {};
}
