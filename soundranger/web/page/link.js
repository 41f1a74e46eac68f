// Keeps the store in step with the server: its state as it changes, and the rows that this announces.

const HANGING_MS = 5000; // the server speaks each second
const PAUSE_MS = 30;
const READING_PAUSE_MS = 500; // leaves the processor to a server that still reads its log

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

export class Link {
  heard = performance.now();
  fetching = false;

  constructor(store, changed, restarted) {
    Object.assign(this, { store, changed, restarted });
    this.connect();
    setInterval(() => performance.now() - this.heard > HANGING_MS && this.lose(), 1000);
  }

  lose() {
    this.store.connected = false;
    this.changed();
  }

  connect() {
    const { store } = this, source = new EventSource("messages");
    source.addEventListener("hello", ({ data }) => {
      store.clear(); // the server begins with all that it knows
      store.hello = JSON.parse(data);
      this.restarted();
    });
    source.addEventListener("message", ({ data }) => {
      store.update(JSON.parse(data));
      [store.connected, this.heard] = [true, performance.now()];
      this.changed();
      if (!this.fetching) this.fetchRows();
    });
    source.addEventListener("error", () => {
      if (source.readyState === EventSource.CLOSED) setTimeout(() => this.connect(), 1000); // else the browser does
      this.lose();
    });
  }

  async fetchPoints() {
    const { store } = this, { tracks, state } = store, answer = await fetch(`points/${Math.max(tracks.end, state.firstPoint)}/${state.points}`);
    const records = await answer.arrayBuffer();
    if (answer.ok && tracks === store.tracks) store.addPoints(Number(answer.headers.get("First-Row")), records);
    this.changed();
    await pause(PAUSE_MS);
    return answer.ok;
  }

  async fetchRows() {
    const { store } = this;
    this.fetching = true;
    try {
      while (store.columns.end < store.state.count || store.tracks.end < store.state.points) {
        if (store.tracks.end < store.state.points && !(await this.fetchPoints())) break;
        if (store.columns.end >= store.state.count) continue;
        const { columns, state } = store, answer = await fetch(`rows/${Math.max(columns.end, state.first)}/${state.count}`);
        const records = await answer.arrayBuffer();
        if (!answer.ok) break;
        if (columns === store.columns) store.addRows(Number(answer.headers.get("First-Row")), records);
        this.changed();
        await pause(store.state.progress ? READING_PAUSE_MS : PAUSE_MS);
      }
    } catch (error) {
      if (!(error instanceof TypeError)) throw error; // else the server has gone, and its next word starts this again
    } finally {
      this.fetching = false;
    }
  }
}
