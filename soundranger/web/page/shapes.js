// Geometry for the map. `up` is the axis that points up the screen: 1 in plan, 2 in elevation.

const CHI_95 = { 2: 2.448, 3: 2.796 };
export const DEGREE = Math.PI / 180;

export const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);

// Half-axes in metres and the angle of the 95 % region, or null where the event has no height.
export function ellipse({ covariance: c }, up) {
  if (!(up < c?.length)) return null;
  const mean = (c[0][0] + c[up][up]) / 2, half = (c[0][0] - c[up][up]) / 2, spread = Math.hypot(half, c[0][up]);
  const size = (variance) => CHI_95[c.length] * Math.sqrt(Math.max(variance, 0));
  return { long: size(mean + spread), short: size(mean - spread), angle: Math.atan2(c[0][up], half) / 2 };
}

// Of the 95 % region, from the covariance's largest eigenvalue in closed form.
export function longHalfAxis(xx, xy, xz, yy, yz, zz, dimensions) {
  const mean = (xx + yy + zz) / 3, a = xx - mean, b = yy - mean, c = zz - mean;
  const spread = Math.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6);
  const determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz);
  const cosine = Math.max(-1, Math.min(determinant / (2 * spread ** 3) || 0, 1));
  return CHI_95[dimensions] * Math.sqrt(Math.max(mean + 2 * spread * Math.cos(Math.acos(cosine) / 3), 0));
}

// A bearing's 95 % sectors in plan, each an azimuth and a half-width in radians. A line of sensors has one on each side.
export function sectors(bearing) {
  const half = (sigma) => Math.min(1.96 * sigma * DEGREE, Math.PI);
  if (!bearing.axis) return [[bearing.azimuth_deg * DEGREE, half(bearing.sigma_deg)]];
  const [east, north] = bearing.axis, level = Math.hypot(east, north), cosine = Math.cos(bearing.axis_angle_deg * DEGREE) / level;
  if (level < 0.5) return [[0, Math.PI]]; // an upright line says nothing of the azimuth
  return [1, -1].map((side) => [Math.atan2(east, north) + side * Math.acos(Math.max(-1, Math.min(cosine, 1))), half(bearing.axis_sigma_deg)]);
}

// The two `ends` of each wall in the cut through the middle of the sensors, and whether other walls set both.
export function wallSections(walls, sensors, up) {
  const middle = [0, 1, 2].map((k) => sensors.reduce((sum, sensor) => sum + sensor.position[k], 0) / sensors.length);
  const reach = 1.5 * Math.max(...walls.map((wall) => Math.hypot(...wall.point.map((value, k) => value - middle[k]))));
  const lines = walls.map(({ normal, offset }) => ({ normal: [normal[0], normal[up]], offset: offset - dot(normal, middle) }));
  return lines.flatMap((line) => {
    const size = Math.hypot(...line.normal);
    if (size < 0.5) return []; // it faces the viewer
    const foot = line.normal.map((value) => (value * line.offset) / size ** 2);
    const along = [-line.normal[1] / size, line.normal[0] / size];
    let low = -reach, high = reach;
    for (const other of lines) {
      const slope = dot(other.normal, along), at = (other.offset - dot(other.normal, foot)) / slope;
      if (slope > 1e-3) high = Math.min(high, at);
      if (slope < -1e-3) low = Math.max(low, at);
      if (Math.abs(slope) <= 1e-3 && dot(other.normal, foot) > other.offset + 1e-6) return []; // behind a wall alongside
    }
    const end = (at) => [middle[0] + foot[0] + at * along[0], middle[up] + foot[1] + at * along[1]];
    return low < high ? [{ ends: [end(low), end(high)], closed: -reach < low && high < reach }] : [];
  });
}
