// Latitude and longitude to the array's metres and back, on the plane that touches WGS 84 at its origin.
// Within 20 km that is the array's own projection to a few centimetres.

import { DEGREE, dot } from "./shapes.js";

const RADIUS = 6378137;
const ECCENTRICITY_SQUARED = 6.69437999014e-3;

function centred(lat, lon) {
  const sine = Math.sin(lat * DEGREE), normal = RADIUS / Math.sqrt(1 - ECCENTRICITY_SQUARED * sine ** 2), level = normal * Math.cos(lat * DEGREE);
  return [level * Math.cos(lon * DEGREE), level * Math.sin(lon * DEGREE), normal * (1 - ECCENTRICITY_SQUARED) * sine];
}

export function toMetres(origin, lat, lon) {
  const home = centred(origin.lat, origin.lon), way = centred(lat, lon).map((value, k) => value - home[k]);
  const [up, round] = [origin.lat * DEGREE, origin.lon * DEGREE];
  return [dot(way, [-Math.sin(round), Math.cos(round), 0]), dot(way, [-Math.sin(up) * Math.cos(round), -Math.sin(up) * Math.sin(round), Math.cos(up)])];
}

// The longitude runs on past 180.
export function toDegrees(origin, x, y) {
  let { lat, lon } = origin;
  for (let step = 0; step < 4; step++) {
    const [east, north] = toMetres(origin, lat, lon);
    lat += (y - north) / (RADIUS * DEGREE);
    lon += (x - east) / (RADIUS * DEGREE * Math.cos(origin.lat * DEGREE));
  }
  return [lat, lon];
}
