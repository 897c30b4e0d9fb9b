import * as z from 'zod';
import { bucket, urlAlone } from './bucket.js';
import {
  choice,
  duration,
  file,
  headerName,
  host,
  list,
  method,
  name,
  named,
  orOff,
  orSwitch,
  pathPrefix,
  section,
  size,
  status,
  switchable,
  text,
  toggle,
  unlessOff,
} from './fields.js';

const redact = z.strictObject({
  headers: list(headerName).prefault([]).describe('Further headers whose values are secret.'),
  fields: list(name).prefault([]).describe('Further fields of queries, forms and JSON that are secret.'),
  keep: list(name).prefault([]).describe('Names that are not secret after all.'),
  personal: toggle.prefault(false).describe('Also replace personal data, with pseudonyms of the same shape.'),
  key_file: file
    .optional()
    .describe('A secret of 32 bytes or more. Replicas that share it make equal placeholders.'),
});

const filter = z.strictObject({
  host: list(host).prefault([]).describe('As in routes.'),
  path: list(pathPrefix).prefault([]).describe('As in routes.'),
  method: list(method).prefault([]).describe('Like GET or POST. Unlike in routes, GET does not take HEAD.'),
  status: list(status).prefault([]).describe('Like 404, 5xx or 500-504.'),
});

const rotate = z.strictObject({
  size: orOff(size('1')).prefault('100MiB').describe('At this size.'),
  every: orOff(duration({ maxDays: 366 }))
    .prefault('off')
    .describe('At this age.'),
});

export const rewind = z.strictObject({
  window: duration().prefault('60s').describe('How far back.'),
  max_size: size('1').prefault('32MiB').describe('The most that is held.'),
});

export const trigger = z.strictObject({
  status: list(status, 1).optional().describe('Fire on these, like 404 or 5xx.'),
  slower_than: duration().optional().describe('Fire on an answer that takes longer.'),
  mirror_differs: toggle.prefault(false).describe("Fire when a route's mirror gets another answer."),
  after: duration({ mayBeZero: true }).prefault('5s').describe('How long the recording goes on.'),
  cooldown: duration({ mayBeZero: true }).prefault('5m').describe('The least time between two firings.'),
});

const windowAlone = duration().transform((window) => ({ ...rewind.parse({}), window }));
const rewindSwitch = orSwitch.transform((on) => (on ? rewind.parse({}) : undefined));
const statusesAlone = list(status, 1).transform((statuses) => ({ ...trigger.parse({}), status: statuses }));

export const recording = z.strictObject({
  dir: file.optional().describe('Where HAR files go. By default recordings, under state_dir.'),
  on_start: toggle.prefault(false).describe('Record from the start.'),
  // An entry is one string, which V8 caps at 512 MiB, and base64 and JSON make its two bodies grow.
  max_body: size('0', '128MiB').prefault('1MiB').describe('Kept of each body; 0 keeps none.'),
  max_memory: size('0').prefault('64MiB').describe('All bodies that a worker holds for running exchanges.'),
  redact: switchable(redact).prefault(true).describe('Replace secrets. A map adds to the built-in rules.'),
  filter: section(filter).describe('Record only what matches. An empty list matches everything.'),
  rotate: switchable(rotate).prefault({}).describe('When a new file begins.'),
  max_total: orOff(size('1')).prefault('2GiB').describe('Of all files that hartap wrote in dir.'),
  when_full: choice(['stop', 'drop-oldest']).prefault('stop').describe('What happens at max_total.'),
  rewind: z
    .union([windowAlone, rewindSwitch, rewind])
    .optional()
    .describe('Keep recent exchanges, to begin a recording with. A duration alone is the window.'),
  trigger: unlessOff(z.union([statusesAlone, trigger])).describe(
    'Start a recording when something goes wrong. A status or a list alone is short for status.',
  ),
  bucket: unlessOff(z.union([urlAlone, bucket])).describe(
    'Upload finished files to S3, and share the record button with other replicas. A URL alone is short for url.',
  ),
  meta: section(named(name, text)).describe('Written into each file, such as service, author and comment.'),
});
