// Estimates, fetched from Python ahead of need, one request at a time: the panels and forecasts of
// each frame, and the estimate line in blocks of frames. replay/__init__.py answers the requests.

import { indices } from "../../plots/web/sorted.js";

const FRAMES_AHEAD = 48;
const FRAMES_KEPT = 300;
// While paused, this much of the line is fetched on either side, so that scrubbing finds it there.
const BLOCKS_AROUND = 7;

export class Estimates {
  scene = null;
  awaited = null;
  reported = null;

  receive(data) {
    if (data.serial === this.awaited) this.awaited = null;
    if (data.scene && data.scene.id !== this.scene?.id) {
      Object.assign(this, { scene: data.scene, hindsight: null, verdicts: null });
      this.held = { frame: new Map(), track: new Map() };
    }
    // An answer about a scene that never arrived: the next request will ask for it.
    this.lost = data.sceneId !== this.scene?.id;
    if (this.lost) return;
    for (const [kind, held] of Object.entries(this.held)) {
      for (const [index, content] of Object.entries(data[kind])) held.set(Number(index), content);
    }
    this.hindsight = data.hindsight ?? this.hindsight;
    this.progress = data.progress;
    if (data.verdicts) {
      this.verdicts = data.verdicts;
      this.scene.series.forEach((series, index) => (series.surprises = data.verdicts.surprises[index]));
    }
  }

  blockOf(frame) {
    return Math.floor(frame / this.scene.block);
  }

  // A frame that the model has yet to reach comes without forecasts, and is asked for again.
  has(kind, index) {
    return this.held[kind].has(index) && !this.held[kind].get(index).waiting;
  }

  canDraw(frame) {
    return this.has("frame", frame) && this.has("track", this.blockOf(frame));
  }

  // A series' estimate line over frames `from` to `to`, with gaps where it has not arrived.
  track(series, from, to) {
    const line = { time: this.scene.times.slice(from, to + 1), estimate: [], low: [], high: [] };
    for (let frame = from; frame <= to; frame++) {
      const block = this.held.track.get(this.blockOf(frame))?.[series];
      for (const key of ["estimate", "low", "high"]) line[key].push(block?.[key][frame % this.scene.block] ?? null);
    }
    return line;
  }

  // Of these frames or blocks, those that exist and have not arrived, as [kind, index].
  missing(kind, wanted) {
    const last = this.scene.times.length - 1;
    const end = kind === "frame" ? last : this.blockOf(last);
    const lacking = wanted.filter((index) => index >= 0 && index <= end && !this.has(kind, index));
    return [...new Set(lacking)].map((index) => [kind, index]);
  }

  missingOnScreen(frame, [from, to]) {
    const blocks = indices(this.blockOf(from), this.blockOf(to)).toReversed();
    return [...this.missing("frame", [frame]), ...this.missing("track", [this.blockOf(frame), ...blocks])];
  }

  wanted(frame, shown, playing) {
    const urgent = this.missingOnScreen(frame, shown);
    const here = this.blockOf(frame);
    if (!playing) {
      if (urgent.length || !this.verdicts) return urgent;
      const around = indices(here - BLOCKS_AROUND, here + BLOCKS_AROUND);
      return [...this.missing("frame", indices(frame - 2, frame + 4)), ...this.missing("track", around)];
    }
    const ahead = (count) => [
      ...this.missing("track", indices(here, this.blockOf(frame + count))),
      ...this.missing("frame", indices(frame, frame + count)),
    ];
    return ahead(FRAMES_AHEAD / 2).length ? ahead(FRAMES_AHEAD) : urgent;
  }

  // The next request, or null when one is under way or there is nothing to ask or to report.
  request({ token, frame, shown, playing, settings, pinned }) {
    if (this.awaited) return null;
    const scene = this.lost ? null : this.scene;
    const wanted = scene ? this.wanted(frame, shown, playing) : [];
    const hindsight = Boolean(scene && settings.hindsight && !this.hindsight);
    const verdicts = Boolean(scene && !this.verdicts);
    const report = JSON.stringify([scene?.id, token, playing || frame, settings, pinned]);
    if (report === this.reported && !wanted.length && !hindsight && !verdicts) return null;
    this.reported = report;
    this.awaited = `${Date.now()}-${Math.random()}`;
    for (const index of scene ? this.held.frame.keys() : []) {
      if (Math.abs(index - frame) > FRAMES_KEPT / 2) this.held.frame.delete(index);
    }
    const at = scene && frame !== scene.latest ? scene.times[frame] : null;
    const where = { token: scene ? token : null, at, playing, pinned };
    return { serial: this.awaited, sceneId: scene?.id ?? null, wanted, hindsight, verdicts, settings, ...where };
  }
}
