/**
 * Records that have arrived and are not yet written, oldest first across all workers. While recording it is the
 * queue in front of the sink. In between it is the rewind ring, which the next recording takes over as its queue.
 */
import { countRecords, endedAt, recordAt, sizeAt, type ExchangeRecord } from './record.js';

/** One worker's batches, which are in order already. */
interface Lane {
  readonly source: object;
  readonly batches: Buffer[];
  /** Where the next record begins in the first batch. */
  at: number;
}

export class Backlog {
  entries = 0;
  bytes = 0;
  /** None of them is empty. */
  readonly #lanes: Lane[] = [];

  add(source: object, batch: Buffer): void {
    const lane = this.#lanes.find((each) => each.source === source);
    if (lane) lane.batches.push(batch);
    else this.#lanes.push({ source, batches: [batch], at: 0 });
    this.entries += countRecords(batch);
    this.bytes += batch.length;
  }

  /** The oldest record, if it ended before `time`. */
  take(time: number): ExchangeRecord | undefined {
    const lane = this.#oldest();
    if (!lane || headTime(lane) >= time) return undefined;
    const { at, batches } = lane;
    const batch = batches[0]!;
    this.#advance(lane);
    return recordAt(batch, at);
  }

  /** Forgets the oldest records until the rest fit `maxBytes` and ended at `time` or later. */
  trim(maxBytes: number, time = -Infinity): void {
    for (let lane; (lane = this.#oldest()) && (this.bytes > maxBytes || headTime(lane) < time);) {
      this.#advance(lane);
    }
  }

  #oldest(): Lane | undefined {
    let oldest: Lane | undefined;
    for (const lane of this.#lanes) if (!oldest || headTime(lane) < headTime(oldest)) oldest = lane;
    return oldest;
  }

  #advance(lane: Lane): void {
    const batch = lane.batches[0]!;
    const size = sizeAt(batch, lane.at);
    this.entries--;
    this.bytes -= size;
    if ((lane.at += size) < batch.length) return;
    lane.at = 0;
    lane.batches.shift();
    if (lane.batches.length === 0) this.#lanes.splice(this.#lanes.indexOf(lane), 1);
  }
}

function headTime(lane: Lane): number {
  return endedAt(lane.batches[0]!, lane.at);
}
