// What has been heard so far.

export class Store {
  limit = Infinity;
  showEchoes = false;
  chosen = null;

  constructor() {
    this.clear();
  }

  clear() {
    this.array = this.status = null;
    this.notice = "";
    this.sounds = [];
    this.walls = new Map();
    this.wallStream = "";
    this.dropped = 0;
    this.cached = null;
  }

  add(message) {
    this.cached = null;
    if (message.type === "array") this.array = message;
    else if (message.type === "status") this.status = message;
    else if (message.type === "notice") this.notice = message.text;
    else if (message.type === "wall") this.addWall(message);
    else this.addSound(message);
  }

  addWall(wall) {
    if (wall.stream !== this.wallStream) this.walls.clear(); // a new run measures the room anew
    this.wallStream = wall.stream;
    this.walls.set(wall.id, wall);
    this.notice = "";
  }

  addSound(sound) {
    if (["id", "type", "stream"].every((key) => this.chosen?.[key] === sound[key])) this.chosen = sound;
    this.sounds.push(sound);
    if (this.sounds.length > this.limit) this.dropped += this.sounds.splice(0, this.limit / 20).length;
  }

  get events() {
    return (this.cached ??= this.sounds.filter((sound) => sound.type === "event"));
  }

  get shown() {
    return this.showEchoes ? this.sounds : this.events;
  }

  faults() {
    return new Map((this.status?.sensors ?? []).filter((sensor) => sensor.fault).map((sensor) => [sensor.id, sensor.fault]));
  }
}
