import {
  BufferAttribute,
  BufferGeometry,
  Color,
  type PerspectiveCamera,
  Points,
  ShaderMaterial,
  Sphere,
  Vector2,
  WebGLRenderer,
} from "three";
import { type Cloud, quantiles } from "../api/points";
import { colour } from "../state/theme";

export type Colouring = "height" | "intensity";

export interface Look {
  colouring: Colouring;
  /** Hides the highest points, to see into a building. */
  cutTop: boolean;
}

const FRAME_BUDGET_MS = 50;
const FEWEST_POINTS = 20_000;

const VERTEX_SHADER = `
  attribute vec4 point;
  uniform vec3 ramp[4];
  uniform vec2 range;
  uniform vec2 size;  // In pixels: at one metre, and the least.
  uniform bool byHeight;
  uniform float top;
  varying vec3 tint;
  void main() {
    gl_Position = projectionMatrix * modelViewMatrix * vec4(point.xyz, 1.0);
    if (point.z > top) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
    gl_PointSize = clamp(size.x / gl_Position.w, size.y, 2.5 * size.y);
    float t = 3.0 * ((byHeight ? point.z : point.w) - range.x) / max(range.y - range.x, 1e-6);
    tint = mix(ramp[0], ramp[1], clamp(t, 0.0, 1.0));
    tint = mix(tint, ramp[2], clamp(t - 1.0, 0.0, 1.0));
    tint = mix(tint, ramp[3], clamp(t - 2.0, 0.0, 1.0));
  }`;
const FRAGMENT_SHADER = `
  varying vec3 tint;
  void main() { gl_FragColor = vec4(tint, 1.0); }`;

/**
 * Draws a map's points, as many a frame as the GPU takes in FRAME_BUDGET_MS. While the camera
 * rests, later frames add the others, so a large map never makes a long frame.
 */
export class PointLayer {
  private readonly renderer: WebGLRenderer;
  private readonly gl: WebGL2RenderingContext;
  private readonly uniforms = {
    ramp: { value: [] as Color[] },
    range: { value: new Vector2() },
    size: { value: new Vector2() },
    byHeight: { value: true },
    top: { value: 0 },
  };
  private readonly points = new Points(
    new BufferGeometry(),
    new ShaderMaterial({
      uniforms: this.uniforms,
      vertexShader: VERTEX_SHADER,
      fragmentShader: FRAGMENT_SHADER,
    }),
  );
  private cloud?: Cloud;
  private budget = 200_000;
  private frame?: { fence: WebGLSync; startMs: number; points: number };
  /** Points on the canvas. Absent when it shows an old view. */
  drawn?: number;

  /** Throws where the browser has no WebGL. */
  constructor(canvas: HTMLCanvasElement) {
    this.renderer = new WebGLRenderer({ canvas, alpha: true, preserveDrawingBuffer: true });
    this.renderer.autoClear = false;
    this.renderer.setClearColor(0, 0);
    this.gl = this.renderer.getContext() as WebGL2RenderingContext;
    this.points.frustumCulled = false;
  }

  show(cloud: Cloud | undefined, { colouring, cutTop }: Look): void {
    this.drawn = undefined;
    if (cloud !== this.cloud) {
      this.cloud = cloud;
      this.points.geometry.dispose();
      this.points.geometry = new BufferGeometry();
      this.points.geometry.boundingSphere = new Sphere();
      if (!cloud) return;
      const values = cloud.values.subarray(0, 4 * cloud.count);
      this.points.geometry.setAttribute("point", new BufferAttribute(values, 4));
      this.points.position.copy(cloud.origin);
    }
    if (!cloud) return;
    const byHeight = colouring === "height";
    const [floor, ceiling] = colourRange(cloud, "height");
    this.uniforms.top.value = cutTop ? floor + 0.75 * (ceiling - floor) : 1e30;
    this.uniforms.byHeight.value = byHeight;
    this.uniforms.range.value.set(...colourRange(cloud, colouring));
    this.uniforms.ramp.value = [0, 1, 2, 3].map((stop) =>
      new Color(colour(`ramp-${stop}`)).convertLinearToSRGB(),
    );
  }

  resize(width: number, height: number): void {
    this.renderer.setDrawingBufferSize(width, height, Math.min(devicePixelRatio, 2));
    this.drawn = undefined;
  }

  /** Whether the GPU is still drawing the previous frame. */
  busy(): boolean {
    if (!this.frame) return false;
    const { fence, startMs, points } = this.frame;
    if (this.gl.getSyncParameter(fence, this.gl.SYNC_STATUS) === this.gl.UNSIGNALED) return true;
    this.gl.deleteSync(fence);
    this.frame = undefined;
    if (points === this.budget) {
      const change = Math.min(Math.max(FRAME_BUDGET_MS / (performance.now() - startMs), 0.5), 2);
      this.budget = Math.max(FEWEST_POINTS, Math.round(this.budget * change));
    }
    return false;
  }

  /** Draws the next batch of points. Returns whether any points are left. */
  draw(camera: PerspectiveCamera): boolean {
    const total = this.cloud?.count ?? 0;
    if (this.drawn === undefined) this.renderer.clear();
    this.drawn ??= 0;
    const points = Math.min(this.budget, total - this.drawn);
    if (points === 0) return false;

    const focalPx = this.gl.drawingBufferHeight / 2 / Math.tan((camera.fov * Math.PI) / 360);
    this.uniforms.size.value.set(0.15 * focalPx, 1.6 * this.renderer.getPixelRatio());
    this.points.geometry.setDrawRange(this.drawn, points);
    this.renderer.render(this.points, camera);
    this.drawn += points;
    const fence = this.gl.fenceSync(this.gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
    if (fence) this.frame = { fence, startMs: performance.now(), points };
    return this.drawn < total;
  }

  dispose(): void {
    this.renderer.dispose();
    this.renderer.forceContextLoss();
  }
}

/** The values at the ends of the colour ramp, which leave out strays. Heights are from the origin. */
export function colourRange(cloud: Cloud, colouring: Colouring): readonly [number, number] {
  return quantiles(cloud, colouring === "height" ? 2 : 3, 0.03, 0.98);
}

/** Whether a tenth of the points crowd at the very top, as they do indoors. */
export function hasCeiling(cloud: Cloud): boolean {
  const [floor, ceiling] = colourRange(cloud, "height");
  const [, high] = quantiles(cloud, 2, 0, 0.9);
  return ceiling - high < 0.08 * (ceiling - floor) && ceiling - floor > 1.5;
}
