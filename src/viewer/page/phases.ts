/** The phases of an exchange as a bar, and as a table. */
import { type Phase, PHASES, type Row } from '../protocol.js';
import { h } from './dom.js';
import { duration } from './format.js';

const LABELS: Record<Phase, string> = {
  blocked: 'Queued',
  dns: 'DNS',
  connect: 'Connect',
  ssl: 'TLS',
  send: 'Send',
  wait: 'Wait',
  receive: 'Receive',
};

function phasesOf(row: Row): { phase: Phase; ms: number }[] {
  return PHASES.map((phase, i) => ({ phase, ms: row.phasesMs[i] ?? 0 })).filter(({ ms }) => ms > 0);
}

function totalOf(row: Row): number {
  return row.phasesMs.reduce((sum, ms) => sum + ms, 0);
}

export function place(element: HTMLElement, fromShare: number, share: number): HTMLElement {
  element.style.left = `${fromShare * 100}%`;
  element.style.width = `${share * 100}%`;
  return element;
}

export function phaseBar(row: Row): HTMLElement {
  const phases = phasesOf(row);
  const segments = phases.map(({ phase, ms }) => {
    const segment = h('i', { class: `phase-${phase}` });
    segment.style.width = `${(ms / totalOf(row)) * 100}%`;
    return segment;
  });
  const title = phases.map(({ phase, ms }) => `${LABELS[phase]}: ${duration(ms)}`).join('\n');
  return h('span', { class: 'bar', title }, ...segments);
}

export function phaseTable(row: Row): HTMLElement {
  const totalMs = totalOf(row);
  let atMs = 0;
  const cells = phasesOf(row).flatMap(({ phase, ms }) => {
    const bar = place(h('span', { class: `bar phase-${phase}` }), atMs / totalMs, ms / totalMs);
    atMs += ms;
    return [h('dt', {}, LABELS[phase]), h('dd', { class: 'lane' }, bar), h('dd', {}, duration(ms))];
  });
  const total = [h('dt', {}, 'Total'), h('dd'), h('dd', {}, h('b', {}, duration(row.timeMs)))];
  return h('dl', { class: 'phases' }, ...cells, ...total);
}

export function phaseLegend(): HTMLElement {
  const items = PHASES.map((phase) => h('span', {}, h('i', { class: `phase-${phase}` }), LABELS[phase]));
  return h('span', { class: 'legend' }, ...items);
}
