/** What `hartap record` and `hartap status` say of a fleet. */
import { HartapError } from '../../core/errors.js';
import type { DaemonStatus, FleetReport } from '../../daemon/control/protocol.js';
import { columns } from '../output/columns.js';
import { countOf, formatBytes } from '../output/format.js';
import { adviseAudit, warnOf } from './after-stop.js';

type Answer = FleetReport['answers'][number];

const OUTCOMES: Record<Answer['outcome'], string> = {
  started: 'recording',
  already: 'already recording',
  idle: 'was not recording',
  uploaded: 'stopped and uploaded',
  heard: 'not done yet',
  failed: 'failed',
};

const among = (answers: readonly Answer[], ...outcomes: Answer['outcome'][]): Answer[] =>
  answers.filter(({ outcome }) => outcomes.includes(outcome));

function table(answers: readonly Answer[]): string {
  return columns(
    answers.map(({ replica, outcome, recording = '', reason = 'see its log' }) => [
      ...[replica, OUTCOMES[outcome]],
      outcome === 'failed' ? reason : recording,
    ]),
  );
}

function refuseFailures(answers: readonly Answer[], what: string): void {
  const { length } = among(answers, 'failed', 'heard');
  if (length > 0)
    throw new HartapError('RECORDING', `${length} of ${countOf(answers.length, 'replica')} did not ${what}`);
}

export function reportStart({ answers }: FleetReport, hasFlags: boolean): void {
  console.log(
    `recording on ${countOf(among(answers, 'started', 'already').length, 'replica')}:\n${table(answers)}`,
  );
  refuseFailures(answers, 'start');
  if (hasFlags && among(answers, 'already').length > 0)
    throw new HartapError(
      'RECORDING',
      'those that were already recording did not take these flags; stop them first',
    );
}

/** Standard output has the files' URLs and nothing else. */
export function reportStop({ answers, files }: FleetReport): void {
  if (files.length > 0) console.log(files.join('\n'));
  console.error(table(answers));
  for (const { replica, flaws } of answers) if (flaws) warnOf(flaws, replica);
  if (among(answers, 'idle').length === answers.length) console.error('hartap: no recording is running');
  const folders = new Set(among(answers, 'uploaded').flatMap(({ recording }) => recording ?? []));
  if (folders.size > 0) adviseAudit([...folders], 'URL');
  refuseFailures(answers, 'finish');
}

export function bucketRows({
  url,
  replica,
  button,
  uploads,
}: NonNullable<DaemonStatus['recording']['bucket']>): string[][] {
  const { uploaded, backlogFiles, backlogBytes, awaitingSweep, lost, withheld } = uploads;
  const counts = [
    `${uploaded} uploaded`,
    `${backlogFiles} waiting${backlogFiles > 0 ? ` (${formatBytes(backlogBytes)})` : ''}`,
    ...(awaitingSweep > 0 ? [`${awaitingSweep} of those for a sweep`] : []),
    ...(lost > 0 ? [`${lost} deleted before their upload`] : []),
    ...(withheld > 0 ? [`${withheld} withheld as never swept`] : []),
  ];
  return [
    ['bucket', `${url}, as ${replica}`],
    ['uploads', counts.join(', ')],
    ...(uploads.error ? [['upload error', uploads.error]] : []),
    ...(button.error ? [['button error', button.error]] : []),
  ];
}
