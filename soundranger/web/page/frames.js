// What the axes mean. A calibration without positions does not know north, and without walls not even up.

const FRAMES = {
  map: { plan: "Plan: north is up", side: "Elevation, from the south", ways: ["east to west", "north to south", "high"], points: [..."NESW"] },
  room: { plan: "Plan: x to the right, y up the page", side: "Elevation", ways: ["along x", "along y", "high"], points: [] },
  arbitrary: { plan: "Seen along z, which need not be up", side: "Seen along y", ways: ["along x", "along y", "along z"], points: [] },
};

export const frameOf = (array) => (Object.hasOwn(FRAMES, array?.frame ?? "map") ? FRAMES[array?.frame ?? "map"] : FRAMES.arbitrary);
