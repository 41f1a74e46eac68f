"""PyOcto on an arrival table; runs in PyOcto's own environment. Prints its seconds and events as JSON.

PyOcto counts in kilometres. It gets a tolerance of 3 or 4 timing errors. The last argument is how many
picks an event needs.
"""

import json
import sys
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyocto

array = tomllib.loads(Path(sys.argv[1]).read_text())
flat, speed = array.get("dimensions") == 2, array["medium"]["speed"] / 1000
sigma, reach = array["matching"]["timing_sigma"], array["matching"].get("max_range", 0) / 1000
low, high = (np.array(array["region"][corner]) / 1000 for corner in ("min", "max"))
tolerance, longest_s = (3 if flat else 4) * sigma, (reach or np.linalg.norm(high - low)) / speed

stations = pd.DataFrame([(s["id"], *np.array(s["position"]) / 1000) for s in array["sensors"]], columns=["id", *"xyz"])
picks = pd.read_csv(sys.argv[2]).rename(columns={"sensor": "station"}).assign(phase="P")
associator = pyocto.OctoAssociator(
    xlim=(low[0], high[0]),
    ylim=(low[1], high[1]),
    zlim=(low[2], max(high[2], 1e-4)),
    velocity_model=pyocto.VelocityModel0D(speed, speed / 2, tolerance, association_cutoff_distance=reach or None),
    n_picks=int(sys.argv[3]),
    n_p_picks=int(sys.argv[3]),
    n_s_picks=0,
    n_p_and_s_picks=0,
    pick_match_tolerance=tolerance,
    max_pick_overlap=1,
    min_interevent_time=tolerance,
    min_node_size=2 * tolerance * speed,
    min_node_size_location=sigma * speed / 4,
    time_before=longest_s,
    time_slicing=20 * longest_s,
    n_threads=1,
)
warnings.simplefilter("ignore")
began = time.perf_counter()
events = associator.associate(picks, stations)[0]
seconds = time.perf_counter() - began
print(
    json.dumps(
        {"seconds": seconds, "events": [[e.time, 1000 * e.x, 1000 * e.y, 1000 * e.z] for e in events.itertuples()]}
    )
)
