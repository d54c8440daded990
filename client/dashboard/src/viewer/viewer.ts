import { Box3, Plane, Raycaster, Vector2, Vector3 } from "three";
import { type Cloud, quantiles } from "../api/points";
import type { Vector3 as Point } from "../api/types";
import { positionOf, yawOf } from "./geometry";
import { type Marker, Overlay } from "./overlay";
import { type Look, PointLayer } from "./point-layer";
import { type CameraMode, Rig } from "./rig";

/** A map with a path and vehicles on it. It draws only when something has changed. */
export class Viewer {
  readonly rig: Rig;
  /** Absent without WebGL. Paths and vehicles still show. */
  readonly points?: PointLayer;
  private readonly overlay: Overlay;
  private readonly observer = new ResizeObserver(() => this.resize());
  private readonly cloudBox = new Box3();
  private mode: CameraMode = "orbit";
  private path: Point[] = [];
  private markers: Marker[] = [];
  private frame?: number;
  private overlayStale = true;
  private wantsFraming = true;
  private lastDrawMs = 0;

  constructor(private readonly element: HTMLElement) {
    const [below, above] = [document.createElement("canvas"), document.createElement("canvas")];
    element.append(below, above);
    try {
      this.points = new PointLayer(below);
    } catch {
      below.remove();
    }
    this.rig = new Rig(element, () => this.moved());
    this.overlay = new Overlay(above, this.rig.camera);
    this.observer.observe(element);
    below.addEventListener("webglcontextrestored", () => this.moved());
    this.followLinks();
  }

  showCloud(cloud: Cloud | undefined, look: Look): void {
    this.points?.show(cloud, look);
    this.cloudBox.makeEmpty();
    if (cloud?.count) {
      const [x, y] = [quantiles(cloud, 0, 0.005, 0.995), quantiles(cloud, 1, 0.005, 0.995)];
      const z = quantiles(cloud, 2, 0.05, 0.8);
      this.cloudBox.set(new Vector3(x[0], y[0], z[0]), new Vector3(x[1], y[1], z[1]));
      this.cloudBox.translate(new Vector3().copy(cloud.origin));
    }
    this.wantsFraming ||= !this.rig.touched;
    this.redraw();
  }

  /** The camera follows the first marker. */
  showVehicles(path: Point[], markers: Marker[]): void {
    this.wantsFraming ||= !this.rig.touched && this.markers.length === 0 && markers.length > 0;
    this.path = path;
    this.markers = markers;
    this.redraw();
  }

  /** Also puts the camera back where the mode starts. */
  setMode(mode: CameraMode): void {
    this.mode = mode;
    this.rig.setMode(mode);
    this.wantsFraming = true;
    this.moved();
  }

  /** Where a pointer's ray meets the level of the camera's target. */
  groundAt({ offsetX, offsetY }: MouseEvent): Vector3 | null {
    const { clientWidth: width, clientHeight: height } = this.element;
    const caster = new Raycaster();
    const pointer = new Vector2((2 * offsetX) / width - 1, 1 - (2 * offsetY) / height);
    caster.setFromCamera(pointer, this.rig.camera);
    const level = new Plane(new Vector3(0, 0, 1), -this.rig.target.z);
    return caster.ray.intersectPlane(level, new Vector3());
  }

  dispose(): void {
    cancelAnimationFrame(this.frame ?? 0);
    this.observer.disconnect();
    this.rig.dispose();
    this.points?.dispose();
  }

  private followLinks(): void {
    const { element } = this;
    let pressed = { x: 0, y: 0 };
    const linkAt = (event: MouseEvent) => this.overlay.linkAt(event.offsetX, event.offsetY);
    element.addEventListener("pointerdown", ({ x, y }) => {
      pressed = { x, y };
    });
    element.addEventListener("pointermove", (event) => {
      element.style.cursor = linkAt(event) ? "pointer" : "grab";
    });
    element.addEventListener("click", (event) => {
      const link = linkAt(event);
      if (link && Math.hypot(event.x - pressed.x, event.y - pressed.y) < 5) location.hash = link;
    });
  }

  private resize(): void {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (width === 0 || height === 0) return;
    this.rig.camera.aspect = width / height;
    this.points?.resize(width, height);
    this.overlay.resize(width, height);
    this.wantsFraming ||= !this.rig.touched;
    this.redraw();
  }

  private moved(): void {
    if (this.points) this.points.drawn = undefined;
    this.redraw();
  }

  private redraw(): void {
    this.overlayStale = true;
    this.schedule();
  }

  private schedule(): void {
    this.frame ??= requestAnimationFrame((nowMs) => {
      this.frame = undefined;
      if (this.points?.busy() || this.draw(nowMs)) this.schedule();
    });
  }

  /** Returns whether there is more to draw. */
  private draw(nowMs: number): boolean {
    const gliding = this.glide(nowMs - this.lastDrawMs);
    this.lastDrawMs = nowMs;
    if (this.wantsFraming) this.rig.frame(this.bounds());
    this.wantsFraming = false;
    this.rig.prepare();
    const more = this.points?.draw(this.rig.camera) ?? false;
    if (this.overlayStale) this.overlay.draw(this.path, this.markers, this.rig.heightM());
    this.overlayStale = false;
    this.element.dataset.pointsDrawn = String(this.points?.drawn ?? 0);
    return more || gliding;
  }

  /** Eases a following camera towards its vehicle. Returns whether it has further to go. */
  private glide(elapsedMs: number): boolean {
    const pose = this.mode === "follow" && this.markers[0]?.pose;
    if (!pose) return false;
    const goal = positionOf(pose);
    const share = this.wantsFraming ? 1 : 1 - Math.exp(-elapsedMs / 120);
    this.rig.follow(goal, yawOf(pose), share);
    return this.rig.target.distanceTo(goal) > this.rig.heightM() / 500;
  }

  private bounds(): Box3 {
    const box = this.cloudBox.clone();
    const scratch = new Vector3();
    for (const point of this.path) box.expandByPoint(scratch.copy(point));
    for (const { pose } of this.markers) box.expandByPoint(positionOf(pose));
    return box.isEmpty() ? box.expandByPoint(new Vector3()) : box;
  }
}
