import { ApiError, lines, type Query } from "./client";
import type { MapChunk, Vector3 } from "./types";

/** A larger map is fetched again at a coarser resolution. */
const MAX_POINTS = 3_000_000;
const ZERO: Vector3 = { x: 0, y: 0, z: 0 };

/** Map points in random order, so that any first part of them is a fair sample. */
export interface Cloud {
  origin: Vector3;
  /** x, y, z from `origin`, and intensity. */
  values: Float32Array;
  count: number;
  /** 0: every point. */
  resolutionM: number;
}

export async function loadCloud(
  url: (query: Query) => string,
  resolutionM: number,
  signal: AbortSignal,
): Promise<Cloud> {
  const cloud: Cloud = { origin: ZERO, values: new Float32Array(0), count: 0, resolutionM };
  for await (const line of lines(url({ resolutionM }), signal)) {
    const { chunk, error } = JSON.parse(line);
    if (error) throw new ApiError(error.code, error.message);
    if (chunk) append(cloud, chunk);
    if (cloud.count > MAX_POINTS) break;
  }
  if (cloud.count <= MAX_POINTS) return cloud;
  return loadCloud(url, Math.max(0.5, 2 * resolutionM), signal);
}

function decode(base64: string): Float32Array {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; ++i) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

/** An incremental Fisher-Yates shuffle: each new point swaps with a random earlier one. */
function append(cloud: Cloud, chunk: MapChunk): void {
  const points = decode(chunk.points);
  const from = chunk.origin ?? ZERO;
  if (cloud.count === 0) cloud.origin = from;
  const { origin } = cloud;
  const shift = [from.x - origin.x, from.y - origin.y, from.z - origin.z, 0];

  const needed = 4 * cloud.count + points.length;
  if (needed > cloud.values.length) {
    const grown = new Float32Array(2 * needed);
    grown.set(cloud.values);
    cloud.values = grown;
  }
  const { values } = cloud;
  for (let i = 0; i < points.length; i += 4) {
    const end = 4 * cloud.count++;
    const place = 4 * Math.floor(Math.random() * cloud.count);
    for (let k = 0; k < 4; ++k) {
      values[end + k] = values[place + k] ?? 0;
      values[place + k] = (points[i + k] ?? 0) + (shift[k] ?? 0);
    }
  }
}

/** The value of one field (0 to 3) at each of the given fractions of its sorted values. */
export function quantiles(cloud: Cloud, field: number, low: number, high: number) {
  const sample = Float32Array.from(
    { length: Math.min(cloud.count, 4096) },
    (_, i) => cloud.values[4 * i + field] ?? 0,
  ).sort();
  const at = (fraction: number) => sample[Math.floor(fraction * (sample.length - 1))] ?? 0;
  return [at(low), at(high)] as const;
}
