/** A trigger's press of the shared button. Of several that fire together, one wins, and the others take its recording. */
import type { Logger } from 'pino';
import type { Bucket } from '../../bucket/bucket.js';
import { newId } from '../../bucket/layout.js';
import { delay, settlesWithin } from '../../core/bounded-waits.js';
import { messageOf } from '../../core/errors.js';
import type { RecordingSettings } from '../../core/settings.js';
import type { HarTrigger } from '../../har/types.js';
import type { Button } from './button.js';
import type { Follower } from './follower.js';
import { isCoolingDown, isOver, nextPress, type Press, type Start } from './press.js';

/** Meanwhile the recording's entries wait in its queue. */
const AGREE_MS = 3000;
const LOOK_MS = 50;
const AGAIN_MS = 1000;

export type Rules = NonNullable<RecordingSettings['trigger']>;

interface Surroundings {
  readonly bucket: Bucket;
  readonly button: Button;
  readonly follower: Follower;
  readonly log: Logger;
  readonly calledOff: AbortSignal;
}

/** Gives the recording to take part in, after a short wait at most. Never rejects. */
export async function raiseAlarm(around: Surroundings, trigger: HarTrigger, rules: Rules): Promise<Start> {
  const { bucket, button, follower } = around;
  const firedAt = bucket.time();
  const own: Start = { recording: newId(firedAt), trigger, stopsAt: firedAt + rules.afterMs };
  const isTooLate = (last: Press | undefined): boolean =>
    follower.pendingIn(last) !== undefined ||
    isCoolingDown(last, rules.cooldownMs, firedAt) ||
    Math.max(last?.stop?.at ?? 0, last?.triggeredAt ?? 0) > firedAt;
  const end = performance.now() + (button.isResponsive ? AGREE_MS : 0);
  const press = (): Promise<unknown> =>
    button.change((last) => (isTooLate(last) ? last : nextPress(last, bucket.time(), own)));
  const pressed = press();
  pressed.catch((error: unknown) => insist(around, own, press, error));
  // A write that loses may take seconds to say so, while a poll shows the winner.
  while (!follower.pendingIn(button.last) && performance.now() < end)
    if (await settlesWithin(pressed, LOOK_MS)) break;
  return follower.pendingIn(button.last) ?? own;
}

/** For as long as the others would still follow. Their past is worth having late. */
async function insist(
  { bucket, calledOff, log }: Surroundings,
  own: Start,
  press: () => Promise<unknown>,
  err: unknown,
): Promise<void> {
  log.warn({ err }, `the trigger could not reach the other replicas, and keeps trying: ${messageOf(err)}`);
  for (let hasWorked = false; !hasWorked;) {
    await delay(AGAIN_MS, calledOff);
    if (calledOff.aborted || isOver(own, bucket.time())) return;
    hasWorked = await press().then(
      () => true,
      () => false,
    );
  }
}
