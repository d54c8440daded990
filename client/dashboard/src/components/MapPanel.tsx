import type { ComponentChildren } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Cloud } from "../api/points";
import type { Vector3 } from "../api/types";
import * as format from "../format";
import { type CloudSource, useCloud } from "../state/cloud";
import { useTheme } from "../state/theme";
import type { Marker } from "../viewer/overlay";
import { type Colouring, colourRange, hasCeiling } from "../viewer/point-layer";
import type { CameraMode } from "../viewer/rig";
import { Viewer } from "../viewer/viewer";
import { Choice } from "./controls";

const MODES = { orbit: "Orbit", top: "Top-down", follow: "Follow" };
const COLOURINGS = { height: "Height", intensity: "Intensity" };

interface Props {
  source: CloudSource;
  label: string;
  /** The first is where the camera starts. */
  modes: [CameraMode, ...CameraMode[]];
  path?: Vector3[];
  markers?: Marker[];
  /** More controls for the toolbar. */
  children?: ComponentChildren;
}

export function MapPanel({ source, label, modes, path = [], markers = [], children }: Props) {
  const element = useRef<HTMLDivElement>(null);
  const pointer = useRef<HTMLSpanElement>(null);
  const [viewer, setViewer] = useState<Viewer>();
  const [mode, setMode] = useState(modes[0]);
  const [colouring, setColouring] = useState<Colouring>("height");
  const { cloud, error } = useCloud(source);
  const [chosenCut, setCut] = useState<boolean>();
  const cutTop = useMemo(() => chosenCut ?? (!!cloud && hasCeiling(cloud)), [chosenCut, cloud]);
  const theme = useTheme();

  useEffect(() => {
    if (!element.current) return;
    const created = new Viewer(element.current);
    setViewer(created);
    return () => created.dispose();
  }, []);
  useEffect(() => viewer?.setMode(mode), [viewer, mode, source.id]);
  useEffect(
    () => viewer?.showCloud(cloud, { colouring, cutTop }),
    [viewer, cloud, colouring, cutTop, theme],
  );
  useEffect(() => viewer?.showVehicles(path, markers));

  const showPointer = (event: MouseEvent) => {
    const at = event.type === "pointermove" && viewer?.groundAt(event);
    const text = at ? `x ${format.fixed(at.x, 1)}, y ${format.fixed(at.y, 1)}` : "";
    pointer.current?.replaceChildren(text);
  };

  let note = cloud ? undefined : "Loading the map…";
  if (cloud?.count === 0) note = "The map has no points yet.";
  if (error && !cloud) note = `The map did not load: ${error}.`;
  if (viewer && !viewer.points) note = "This browser has no WebGL, so map points are not drawn.";

  return (
    <section class="card map-panel" aria-label={label}>
      <div class="toolbar">
        {children}
        <Choice
          label="Camera"
          options={modes.map((name) => [name, MODES[name]])}
          value={mode}
          onChange={setMode}
        />
        <Choice
          label="Colour"
          options={Object.entries(COLOURINGS) as [Colouring, string][]}
          value={colouring}
          onChange={setColouring}
        />
      </div>
      <div class="scene">
        <div
          ref={element}
          class="canvases"
          role="application"
          // biome-ignore lint/a11y/noNoninteractiveTabindex: the camera takes keys.
          tabIndex={0}
          aria-label={`${label}. Arrow keys pan, with Shift they turn, plus and minus zoom.`}
          onPointerMove={showPointer}
          onPointerLeave={showPointer}
        />
        <div class="buttons">
          <button type="button" class="small" aria-pressed={cutTop} onClick={() => setCut(!cutTop)}>
            Cut top
          </button>
          <button type="button" class="small" onClick={() => viewer?.setMode(mode)}>
            Fit
          </button>
        </div>
        {note && <p class="scene-note">{note}</p>}
        <span ref={pointer} class="pointer" />
        {!!cloud?.count && <Legend cloud={cloud} colouring={colouring} />}
      </div>
    </section>
  );
}

function Legend({ cloud, colouring }: { cloud: Cloud; colouring: Colouring }) {
  const [low, high] = useMemo(() => colourRange(cloud, colouring), [cloud, colouring]);
  const show = (value: number) =>
    colouring === "height"
      ? `${format.fixed(value + cloud.origin.z, 1)} m`
      : format.fixed(value, high > 10 ? 0 : 2);
  return (
    <p class="legend">
      {show(low)} <span class="ramp" /> {show(high)}
      <span class="muted">
        {format.plural(cloud.count, "point")}
        {cloud.resolutionM > 0 && `, thinned to ${format.length(cloud.resolutionM)}`}
      </span>
    </p>
  );
}
