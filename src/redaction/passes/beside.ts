/**
 * Goes over what a file has beside its entries, except for the references that must stay whole: to the entry that was
 * the trigger, to the file before, and to a fleet's replica and recording. A merged file has them in `_sources`.
 */
import { FILE_NAME, FLEET_ID } from '../../core/text/recording-names.js';
import { walkForeign, type Pass } from './walk.js';

type Members = Record<string, unknown>;

const [HOST, INSTANCE] = [/^[\w.-]{1,255}$/, /^[0-9a-f]{6}$/];
/** Each has its shape, as another tool may use the name for something else. */
const OF_LOG = new Map([
  ['_continues', FILE_NAME],
  ['_recording', FLEET_ID],
  ['_replica', HOST],
  ['_instance', INSTANCE],
]);
const OF_TRIGGER = new Map([
  ['requestId', /^/],
  ['replica', HOST],
  ['instance', INSTANCE],
]);

export function walkBeside(members: object, pass: Pick<Pass, 'member'>): void {
  const { _sources: sources } = members as Members;
  walkLog(members as Members, (key) => key !== '_sources' || !isObject(sources), pass);
  if (!isObject(sources)) return;
  walkForeign(sources, (name) => !isObject(sources[name]), pass);
  for (const source of Object.values(sources)) if (isObject(source)) walkLog(source, () => true, pass);
}

function walkLog(log: Members, takes: (key: string) => boolean, pass: Pick<Pass, 'member'>): void {
  const { _trigger: trigger } = log;
  const isApart = (key: string): boolean =>
    (key === '_trigger' && isObject(trigger)) || fits(log[key], OF_LOG.get(key));
  walkForeign(log, (key) => takes(key) && !isApart(key), pass);
  if (isObject(trigger)) walkForeign(trigger, (key) => !fits(trigger[key], OF_TRIGGER.get(key)), pass);
}

function fits(value: unknown, shape: RegExp | undefined): boolean {
  return typeof value === 'string' && shape?.test(value) === true;
}

function isObject(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
