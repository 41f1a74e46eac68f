"""Push times of arrival from a detector of your own. They need not say which of them belong together."""

import soundranger

places = {"a": [0, 0, 0], "b": [5, 0, 2.5], "c": [5, 4, 0], "d": [0, 4, 2.5], "e": [2, 0, 1], "f": [3, 4, 1.5]}
stream = soundranger.Stream({"sensors": [{"id": name, "position": place} for name, place in places.items()]})

sensors = ["f", "d", "e", "c", "a", "b", "c"]  # the last is a false arrival
times = [1.004212, 1.007536, 1.008760, 1.009855, 1.011072, 1.012929, 1.06]
for message in stream.push_arrivals(sensors, times) + stream.finish():
    if message["type"] == "event":
        print(message["time"], message["position"])
