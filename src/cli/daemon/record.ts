/** `hartap record`. */
import { HartapError } from '../../core/errors.js';
import type { StatusRange } from '../../core/settings.js';
import { askDaemon } from '../../daemon/control/client.js';
import { locate, type ClientFlags } from '../../daemon/control/locate.js';
import type { DaemonStatus } from '../../daemon/control/protocol.js';
import { describeTrigger } from '../../har/trigger.js';
import { columns } from '../output/columns.js';
import { formatBytes, jsonText } from '../output/format.js';
import { adviseAudit, warnOf } from './after-stop.js';
import { bucketRows, reportStart, reportStop } from './fleet.js';

interface StopFlags extends ClientFlags {
  readonly fleet?: boolean;
}

interface StartFlags extends StopFlags {
  readonly for?: number;
  readonly host?: string[];
  readonly path?: string[];
  readonly method?: string[];
  readonly status?: StatusRange[];
}

export async function start(flags: StartFlags): Promise<void> {
  const filter = { hosts: flags.host, paths: flags.path, methods: flags.method, statuses: flags.status };
  const [runDir, options] = [await locate(flags), { forMs: flags.for, filter }];
  const hasFlags = [flags.for, ...Object.values(filter)].some((flag) => flag !== undefined);
  if (flags.fleet) return reportStart(await askDaemon(runDir, 'startFleet', options), hasFlags);
  const { wasOn, status } = await askDaemon(runDir, 'startRecording', options);
  if (wasOn && hasFlags) {
    throw new HartapError(
      'RECORDING',
      `already recording to ${status.file}; stop it first to use these flags`,
    );
  }
  const until = status.stopsAt ? ` until ${status.stopsAt}` : '';
  console.log(`${wasOn ? 'already ' : ''}recording to ${status.file}${until}`);
}

/** Standard output has the paths and nothing else, for `$(hartap record stop)`. */
export async function stop(flags: StopFlags): Promise<void> {
  if (flags.fleet) return reportStop(await askDaemon(await locate(flags), 'stopFleet'));
  const stopped = await askDaemon(await locate(flags), 'stopRecording');
  const { files, error } = stopped;
  if (files.length === 0) return console.error('hartap: no recording is running');
  console.log(files.join('\n'));
  warnOf(stopped);
  adviseAudit(files, 'FILE');
  if (error) throw new HartapError('RECORDING', error);
}

/** After a stop, the figures are those of the last recording. */
export function recordingRows(status: DaemonStatus['recording']): string[][] {
  const { recording, startedAt, stopsAt, files, rewind, error } = status;
  const by = status.cause === 'trigger' ? ' by the trigger' : '';
  const rows = [
    ['recording', recording ? `on, started ${startedAt}${by}${stopsAt ? `, until ${stopsAt}` : ''}` : 'off'],
  ];
  if (status.file) {
    rows.push(
      [recording ? 'file' : 'last file', status.file + (files.length > 1 ? ` (part ${files.length})` : '')],
      ['entries', `${status.entries}`],
      ['bytes', `${status.bytes}${status.bytes < 1024 ? '' : ` (${formatBytes(status.bytes)})`}`],
      ['dropped', `${status.dropped}${status.uncounted ? ', and maybe more that could not be counted' : ''}`],
    );
  }
  if (status.trigger) rows.push(['trigger', describeTrigger(status.trigger)]);
  if (status.unswept && !recording) rows.push(['secrets', 'not swept from early entries']);
  if (status.secretsOverflowed) rows.push(['secrets', 'too many to remember']);
  if (rewind) rows.push(['rewind', `${rewind.entries} entries, ${formatBytes(rewind.bytes)}`]);
  if (error) rows.push(['error', error]);
  return status.bucket ? [...rows, ...bucketRows(status.bucket)] : rows;
}

export async function status(flags: ClientFlags & { readonly json?: boolean }): Promise<void> {
  const answer = await askDaemon(await locate(flags), 'recordingStatus');
  console.log(flags.json ? jsonText(answer) : columns(recordingRows(answer)));
}
