import { type PerspectiveCamera, Vector3 } from "three";
import type { Vector3 as Point, Pose } from "../api/types";
import * as format from "../format";
import type { Tone } from "../state/health";
import { colour } from "../state/theme";
import { type Ellipse, positionOf, rotationOf } from "./geometry";

export interface Marker {
  pose: Pose;
  tone: Tone;
  label?: string;
  link?: string;
  uncertainty?: Ellipse;
}

interface Pixel {
  x: number;
  y: number;
}

const MAX_LABELS = 100;
const ARROW = new Path2D("M11 0L-8 7.5L-4 0L-8 -7.5Z");

/** Draws what moves on a canvas over the map, so that a new pose does not redraw the points. */
export class Overlay {
  private readonly context: CanvasRenderingContext2D;
  private readonly scratch = new Vector3();
  private links: (Pixel & { link: string })[] = [];
  private width = 0;
  private height = 0;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly camera: PerspectiveCamera,
  ) {
    this.context = canvas.getContext("2d") as CanvasRenderingContext2D;
  }

  resize(width: number, height: number): void {
    this.width = width;
    this.height = height;
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.font = "600 12px system-ui, sans-serif";
    this.context.lineJoin = this.context.lineCap = "round";
  }

  /** The link of the marker at a place on the canvas. */
  linkAt(x: number, y: number): string | undefined {
    return this.links.find((marker) => Math.hypot(marker.x - x, marker.y - y) < 14)?.link;
  }

  /** Earlier markers lie on top, and are labelled first. */
  draw(path: Point[], markers: Marker[], heightM: number): void {
    const { context } = this;
    const pixelsPerM = this.height / heightM;
    const halo = colour("scene");
    context.clearRect(0, 0, this.width, this.height);
    this.trace(path);
    this.stroke(halo, 5);
    this.stroke(colour("path"), 2.5);

    const shown = markers.flatMap((marker) => {
      const at = this.project(positionOf(marker.pose));
      const inside = at && at.x > 0 && at.y > 0 && at.x < this.width && at.y < this.height;
      return inside ? [{ ...marker, ...at }] : [];
    });
    const tones = new Map([...new Set(shown.map(({ tone }) => tone))].map((t) => [t, colour(t)]));
    for (const marker of [...shown].reverse()) {
      const fill = tones.get(marker.tone) ?? "";
      if (marker.uncertainty) this.drawUncertainty(marker, marker.uncertainty, fill, pixelsPerM);
      this.drawArrow(marker, fill, halo);
    }
    this.drawLabels(shown);
    this.drawScale(pixelsPerM);
    this.links = shown.flatMap(({ x, y, link }) => (link ? [{ x, y, link }] : []));
  }

  private project(point: Point): Pixel | undefined {
    const { x, y, z } = this.scratch.copy(point).project(this.camera);
    if (Math.abs(z) > 1) return undefined;
    return { x: ((1 + x) * this.width) / 2, y: ((1 - y) * this.height) / 2 };
  }

  private trace(points: Point[]): void {
    this.context.beginPath();
    let last: Pixel | undefined;
    for (const point of points) {
      const at = this.project(point);
      if (at && last && Math.abs(at.x - last.x) + Math.abs(at.y - last.y) < 2) continue;
      if (at) this.context[last ? "lineTo" : "moveTo"](at.x, at.y);
      last = at;
    }
  }

  private stroke(style: string, width: number): void {
    this.context.strokeStyle = style;
    this.context.lineWidth = width;
    this.context.stroke();
  }

  private text(text: string, x: number, y: number): void {
    const { context } = this;
    context.beginPath();
    context.roundRect(x - 5, y - 13, context.measureText(text).width + 10, 18, 5);
    context.fillStyle = `${colour("scene")}d9`;
    context.fill();
    context.fillStyle = colour("text");
    context.fillText(text, x, y);
  }

  private drawArrow({ pose, x, y }: Marker & Pixel, fill: string, halo: string): void {
    const { context } = this;
    const forward = new Vector3(0.1, 0, 0).applyQuaternion(rotationOf(pose));
    const nose = this.project(positionOf(pose).add(forward)) ?? { x, y };
    context.save();
    context.translate(x, y);
    context.rotate(Math.atan2(nose.y - y, nose.x - x));
    context.strokeStyle = halo;
    context.lineWidth = 4;
    context.stroke(ARROW);
    context.fillStyle = fill;
    context.fill(ARROW);
    context.restore();
  }

  /** Millimetres would not show beside a street, so it is magnified, and says by how much. */
  private drawUncertainty(at: Marker & Pixel, ellipse: Ellipse, fill: string, pixelsPerM: number) {
    const radiusPx = ellipse.majorM * pixelsPerM;
    if (!(radiusPx > 0)) return;
    const magnification = Math.max(1, roundDown(48 / radiusPx));
    const rotation = rotationOf(at.pose);
    const centre = positionOf(at.pose);
    const ring = Array.from({ length: 49 }, (_, i) => {
      const t = (i * Math.PI) / 24;
      return new Vector3(ellipse.majorM * Math.cos(t), ellipse.minorM * Math.sin(t), 0)
        .applyAxisAngle(new Vector3(0, 0, 1), ellipse.angle)
        .multiplyScalar(magnification)
        .applyQuaternion(rotation)
        .add(centre);
    });
    this.trace(ring);
    this.context.globalAlpha = 0.2;
    this.context.fillStyle = fill;
    this.context.fill();
    this.context.globalAlpha = 1;
    this.stroke(fill, 1.5);
    const scale = magnification > 1 ? `, drawn ×${format.count(magnification)}` : "";
    const text = `±${format.length(ellipse.majorM)}${scale}`;
    const x = Math.min(at.x + 54, this.width - this.context.measureText(text).width - 6);
    this.text(text, x, at.y - 24);
  }

  /** A label goes to the right or left of its marker, or is left out if it would cover another. */
  private drawLabels(markers: (Marker & Pixel)[]): void {
    const taken = markers.map(({ x, y }) => ({ x: x - 10, y, width: 20 }));
    for (const { label, x: markerX, y } of markers.slice(0, MAX_LABELS)) {
      if (!label) continue;
      const text = label.length > 24 ? `${label.slice(0, 23)}…` : label;
      const { width } = this.context.measureText(text);
      const free = (x: number) =>
        x > 0 &&
        x + width < this.width &&
        taken.every(
          (box) => Math.abs(box.y - y) >= 18 || x > box.x + box.width || box.x > x + width,
        );
      const x = [markerX + 19, markerX - 19 - width].find(free);
      if (x === undefined) continue;
      taken.push({ x, y, width });
      this.text(text, x, y + 4);
    }
  }

  private drawScale(pixelsPerM: number): void {
    const lengthM = roundDown(120 / pixelsPerM);
    const width = lengthM * pixelsPerM;
    const x = this.width - 16 - width;
    const y = this.height - 16;
    this.context.beginPath();
    this.context.moveTo(x, y - 4);
    this.context.lineTo(x, y);
    this.context.lineTo(x + width, y);
    this.context.lineTo(x + width, y - 4);
    this.stroke(colour("text"), 1.5);
    this.text(`${format.count(lengthM)} m`, x + 8, y - 9);
  }
}

/** The greatest of 1, 2 or 5 times a power of ten that is at most `value`. */
function roundDown(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return ([5, 2].find((step) => step * power <= value) ?? 1) * power;
}
