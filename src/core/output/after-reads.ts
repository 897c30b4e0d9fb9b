/**
 * Puts off writes until the event loop has read all that is ready. What several reads have produced for one peer then
 * leaves in one write, and a peer that gets a burst is woken once. One `setImmediate` serves the whole process.
 */
export interface Flushable {
  afterReads(): void;
}

let due: Flushable[] = [];

/** A writer asks at most once until it has been called, which bounds the list. */
export function flushAfterReads(writer: Flushable): void {
  if (due.push(writer) === 1) setImmediate(flushAll);
}

function flushAll(): void {
  const writers = due;
  due = [];
  for (const writer of writers) writer.afterReads();
}
