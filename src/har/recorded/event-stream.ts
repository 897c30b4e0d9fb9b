/**
 * The events of a `text/event-stream` (WHATWG HTML, section 9.2.6). It also lists what a browser would not dispatch,
 * since that was sent too. The viewer's page runs this, so it uses nothing of Node's.
 */
export interface StreamEvent {
  /** Empty if none is named. A block of only comments is a `comment`, whose data are those. */
  readonly type: string;
  /** As this block gives it. A browser keeps the last one for later events. */
  readonly id: string | undefined;
  readonly data: string;
  /** No empty line has ended it. */
  readonly isCut: boolean;
}

export function eventsOf(text: string): StreamEvent[] {
  const events: StreamEvent[] = [];
  const lines = text.replace(/^\ufeff/, '').split(/\r\n|\n|\r/);
  // What follows the last line's end is no empty line.
  if (lines.at(-1) === '') lines.pop();
  for (let start = 0, end = 0; start < lines.length; start = ++end) {
    while (end < lines.length && lines[end] !== '') end++;
    const event = eventOf(lines.slice(start, end), end === lines.length);
    if (event) events.push(event);
  }
  return events;
}

/** Undefined for a whole block that has only `retry` and unknown fields. */
function eventOf(lines: readonly string[], isCut: boolean): StreamEvent | undefined {
  const [data, comments]: [string[], string[]] = [[], []];
  let type: string | undefined;
  let id: string | undefined;
  for (const line of lines) {
    const colon = line.includes(':') ? line.indexOf(':') : line.length;
    const name = line.slice(0, colon);
    const value = line.slice(colon + (line[colon + 1] === ' ' ? 2 : 1));
    if (name === '') comments.push(value);
    else if (name === 'data') data.push(value);
    else if (name === 'event') type = value;
    else if (name === 'id' && !value.includes('\0')) id = value;
  }
  const isBare = data.length === 0 && type === undefined && id === undefined;
  if (isBare && comments.length > 0) return { type: 'comment', id, data: comments.join('\n'), isCut };
  return isBare && !isCut ? undefined : { type: type ?? '', id, data: data.join('\n'), isCut };
}
