/** Latency and errors over the whole recording. Dragging across it chooses a span of time. */
import { button, fill, h, svg } from '../dom.js';
import { clock, count, duration, plural } from '../format.js';
import { place } from '../phases.js';
import type { Listed } from '../state/listed.js';
import type { Model } from '../state/model.js';
import { byTime, type Span, type Summary } from '../state/statistics.js';

const MAX_SLICES = 120;
const MIN_SLICES = 24;
/** Each lane is this high in its own coordinates, and one unit wide for each slice. */
const HEIGHT = 100;
/** One error among thousands still shows. */
const MIN_BAR = 12;

export class Strip {
  readonly element: HTMLElement;
  readonly #model: Model;
  readonly #labels = h('div', { class: 'labels' });
  readonly #lanes = h('div', { class: 'lanes' });
  readonly #chosen = h('div', { class: 'chosen' });
  readonly #marker = h('div', { class: 'marker' });
  readonly #plot = h('div', { class: 'plot' }, this.#lanes, this.#chosen, this.#marker);
  readonly #ends = [h('span'), h('span')] as const;
  readonly #readout = h('span', { class: 'readout' });
  readonly #clear: HTMLButtonElement;
  #rows: readonly Listed[] | undefined;
  #slices: readonly Summary[] = [];
  /** The slice where a drag began. */
  #anchor: number | undefined;

  constructor(model: Model) {
    this.#model = model;
    this.#clear = button('', () => model.set({ span: undefined }), { title: 'Show all times (Esc)' });
    const axis = h('div', { class: 'axis' }, this.#ends[0], this.#readout, this.#clear, this.#ends[1]);
    const attributes = { class: 'strip', 'aria-label': 'Latency and errors over time' };
    this.element = h('section', attributes, this.#labels, this.#plot, axis);

    this.#plot.addEventListener('pointerdown', (event) => {
      if (event.button !== 0) return;
      this.#plot.setPointerCapture(event.pointerId);
      this.#anchor = this.#sliceAt(event);
      this.#point(event);
    });
    this.#plot.addEventListener('pointermove', (event) => this.#point(event));
    this.#plot.addEventListener('lostpointercapture', () => (this.#anchor = undefined));
    this.#plot.addEventListener('pointerleave', () => fill(this.#readout));
  }

  render(): void {
    const { matching, whole, view, selected, rows } = this.#model;
    this.element.hidden = !(whole[0] < whole[1]);
    if (this.element.hidden) return;
    if (matching !== this.#rows) {
      this.#rows = matching;
      const slices = Math.max(MIN_SLICES, Math.min(MAX_SLICES, Math.round(rows.length / 8)));
      this.#slices = byTime(matching, whole, slices);
      this.#drawLanes();
      this.#ends.forEach((end, i) => fill(end, clock(whole[i]!)));
    }
    const share = (ms: number): number => (ms - whole[0]) / (whole[1] - whole[0]);
    const { span } = view;
    this.#chosen.hidden = this.#clear.hidden = !span;
    if (span) {
      place(this.#chosen, share(span[0]), share(span[1]) - share(span[0]));
      this.#clear.textContent = `${clock(span[0])} to ${clock(span[1])} ×`;
    }
    this.#marker.hidden = !selected;
    if (selected) place(this.#marker, share(selected.startMs), 0);
  }

  /** Moves the chosen span by one slice, for the keyboard. */
  step(direction: 1 | -1): void {
    const { whole, view } = this.#model;
    const slices = this.#slices.length;
    if (slices === 0) return;
    const current = view.span && Math.round(((view.span[0] - whole[0]) / (whole[1] - whole[0])) * slices);
    const next = Math.max(0, Math.min(slices - 1, (current ?? (direction > 0 ? -1 : slices)) + direction));
    this.#model.set({ span: this.#spanOf(next, next) });
  }

  #drawLanes(): void {
    const slices = this.#slices;
    const topMs = Math.max(...slices.map((slice) => slice.p95Ms));
    const topCount = Math.max(...slices.map((slice) => slice.count));
    const bars = (name: string, top: number, value: (slice: Summary) => number, least = 3): SVGElement => {
      const outline = slices.map((slice, x) => {
        const height = Math.max(least, (value(slice) / top) * HEIGHT);
        return value(slice) > 0 ? `M${x + 0.1} ${HEIGHT}v${-height}h.8v${height}z` : '';
      });
      return svg('path', { class: name, d: outline.join('') });
    };
    const lane = (...paths: SVGElement[]): SVGElement =>
      svg('svg', { viewBox: `0 0 ${slices.length} ${HEIGHT}`, preserveAspectRatio: 'none' }, ...paths);
    fill(
      this.#lanes,
      lane(
        bars('p95', topMs, (slice) => slice.p95Ms),
        bars('p50', topMs, (slice) => slice.p50Ms),
      ),
      lane(
        bars('all', topCount, (slice) => slice.count),
        bars('refused', topCount, (slice) => slice.refused && slice.refused + slice.errors, MIN_BAR),
        bars('error', topCount, (slice) => slice.errors, MIN_BAR),
      ),
    );
    const label = (title: string, top: string, ...keys: [string, string][]): HTMLElement => {
      const legend = keys.map(([name, text]) => h('span', {}, h('i', { class: name }), text));
      return h('div', {}, h('b', {}, title), h('span', {}, top), h('span', { class: 'legend' }, ...legend));
    };
    fill(
      this.#labels,
      label('Latency', duration(topMs), ['p50', 'p50'], ['p95', 'p95']),
      label('Requests', count(topCount), ['error', 'errors'], ['refused', '4xx']),
    );
  }

  #sliceAt({ clientX }: PointerEvent): number {
    const { left, width } = this.#plot.getBoundingClientRect();
    const slices = this.#slices.length;
    return Math.max(0, Math.min(slices - 1, Math.floor(((clientX - left) / width) * slices)));
  }

  #spanOf(first: number, last: number): Span {
    const [fromMs, toMs] = this.#model.whole;
    const edge = (slice: number): number => fromMs + ((toMs - fromMs) * slice) / this.#slices.length;
    return [edge(first), edge(last + 1)];
  }

  #point(event: PointerEvent): void {
    const index = this.#sliceAt(event);
    const slice = this.#slices[index];
    if (!slice) return;
    const facts = [clock(this.#spanOf(index, index)[0]), plural(slice.count, 'request')];
    if (slice.count > 0)
      facts.push(
        plural(slice.errors, 'error'),
        `p50 ${duration(slice.p50Ms)}`,
        `p95 ${duration(slice.p95Ms)}`,
      );
    fill(this.#readout, facts.join(' · '));
    if (this.#anchor === undefined) return;
    const span = this.#spanOf(Math.min(this.#anchor, index), Math.max(this.#anchor, index));
    if (span.join() !== this.#model.view.span?.join()) this.#model.set({ span });
  }
}
