import { type Box3, MOUSE, PerspectiveCamera, TOUCH, Vector3 } from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";

export type CameraMode = "orbit" | "top" | "follow";

const UP = new Vector3(0, 0, 1);
/** The top view is narrow and far, so that walls show as lines. */
const FIELD_OF_VIEW_DEG = { orbit: 40, top: 6, follow: 55 };

/** The camera, and the ways in which people move it. */
export class Rig {
  readonly camera = new PerspectiveCamera();
  /** Whether the user has moved the camera since it was last placed. */
  touched = false;
  private readonly controls: OrbitControls;
  private mode: CameraMode = "orbit";
  private followedYaw = 0;

  constructor(element: HTMLElement, onChange: () => void) {
    this.camera.up.copy(UP);
    this.controls = new OrbitControls(this.camera, element);
    this.controls.listenToKeyEvents(element);
    this.controls.keyPanSpeed = 30;
    this.controls.keyRotateSpeed = 15;
    this.controls.minDistance = 0.5;
    this.controls.screenSpacePanning = false;
    this.controls.addEventListener("change", onChange);
    this.controls.addEventListener("start", () => {
      this.touched = true;
    });
    element.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      const factor = { "+": 0.8, "=": 0.8, "-": 1.25 }[key];
      if (factor && !ctrlKey && !metaKey) this.zoom(factor);
      if (key.startsWith("Arrow")) this.touched = true;
    });
  }

  get target(): Vector3 {
    return this.controls.target;
  }

  setMode(mode: CameraMode): void {
    const top = mode === "top";
    this.mode = mode;
    this.touched = false;
    this.camera.fov = FIELD_OF_VIEW_DEG[mode];
    this.controls.enableRotate = !top;
    this.controls.enablePan = mode !== "follow";
    this.controls.zoomToCursor = top;
    this.controls.mouseButtons.LEFT = top ? MOUSE.PAN : MOUSE.ROTATE;
    this.controls.touches.ONE = top ? TOUCH.PAN : TOUCH.ROTATE;
  }

  zoom(factor: number): void {
    this.touched = true;
    this.place(this.target, this.offset().multiplyScalar(factor));
  }

  /** Shows all of `box` or, when following, the vehicle's surroundings at the scale of `box`. */
  frame(box: Box3): void {
    const size = box.getSize(new Vector3()).max(new Vector3(4, 4, 0));
    if (this.mode === "follow") {
      const distance = Math.min(0.4 * Math.min(size.x, size.y), 32);
      const behind = new Vector3(-1, 0, 0.55).applyAxisAngle(UP, this.followedYaw);
      this.place(this.target, behind.multiplyScalar(distance));
      return;
    }
    const back = this.mode === "top" ? new Vector3(0, -1e-4, 1) : new Vector3(-0.15, -0.78, 0.62);
    const right = UP.clone().cross(back.normalize()).normalize();
    const up = back.clone().cross(right);
    const slope = 0.95 * Math.tan((this.camera.fov * Math.PI) / 360);
    const centre = box.getCenter(new Vector3());
    // In perspective the near side appears larger, so the centre shifts to give it more room.
    centre.y += 0.14 * size.y * back.y;
    const middle = box.getCenter(new Vector3()).sub(centre);
    const distances = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => {
      const signs = new Vector3(bits & 1 ? 1 : -1, bits & 2 ? 1 : -1, bits & 4 ? 1 : -1);
      const corner = signs.multiply(size).divideScalar(2).add(middle);
      const across = Math.abs(corner.dot(right)) / this.camera.aspect;
      return corner.dot(back) + Math.max(across, Math.abs(corner.dot(up))) / slope;
    });
    this.place(centre, back.multiplyScalar(Math.max(...distances)));
  }

  /** Goes `share` of the way to the vehicle, keeping the user's distance and angle from it. */
  follow(position: Vector3, yaw: number, share: number): void {
    const behind = yaw - this.followedYaw;
    const turn = share * Math.atan2(Math.sin(behind), Math.cos(behind));
    const offset = this.offset().applyAxisAngle(UP, turn);
    this.followedYaw += turn;
    this.place(this.target.clone().lerp(position, share), offset);
  }

  /** Brings the camera's matrices up to date. */
  prepare(): void {
    const distance = this.offset().length();
    this.camera.near = distance / 50;
    this.camera.far = 20 * distance + 2000;
    this.camera.updateProjectionMatrix();
    this.camera.updateMatrixWorld();
  }

  /** The metres that the picture's height covers at the target. */
  heightM(): number {
    return 2 * this.offset().length() * Math.tan((this.camera.fov * Math.PI) / 360);
  }

  dispose(): void {
    this.controls.dispose();
  }

  private offset(): Vector3 {
    return this.camera.position.clone().sub(this.target);
  }

  private place(target: Vector3, offset: Vector3): void {
    this.target.copy(target);
    this.camera.position.copy(target).add(offset);
    this.controls.update();
  }
}
