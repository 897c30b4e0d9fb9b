/**
 * Where a fleet keeps what, below its prefix:
 *
 *     20270301T093012.481Z-5f0c1e/web-1-a41b07-hartap-20270301T093012.907Z.har
 *     └─ the recording ─────────┘ └─ replica ┘ └─ the file's name on its disk ┘
 *     .fleet/button.json
 *     .fleet/answers/PRESS/OUTCOME[-FLAWS]_RECORDING_REPLICA
 */
import { randomBytes } from 'node:crypto';
import { FLEET_ID, stampOf } from '../core/text/recording-names.js';

export const BUTTON_KEY = '.fleet/button.json';
export const ANSWERS_KEY = '.fleet/answers/';

/** For a recording or a press of the button. Ids sort by their time. */
export function newId(timeMs: number): string {
  return `${stampOf(timeMs)}-${randomBytes(3).toString('hex')}`;
}

export function isId(value: unknown): value is string {
  return typeof value === 'string' && FLEET_ID.test(value);
}

export function fileKey(recording: string, replica: string, fileName: string): string {
  return `${recording}/${replica}-${fileName}`;
}
