/** The edge of the detail pane, which can be dragged when the pane is beside the list. */
import { h } from '../dom.js';

export function splitter(pane: HTMLElement): HTMLElement {
  const element = h('div', { class: 'splitter', title: 'Drag to resize' });
  element.addEventListener('pointerdown', (event) => {
    event.preventDefault();
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener('pointermove', ({ pointerId, clientX }) => {
    if (element.hasPointerCapture(pointerId)) pane.style.setProperty('--width', `${innerWidth - clientX}px`);
  });
  return element;
}
