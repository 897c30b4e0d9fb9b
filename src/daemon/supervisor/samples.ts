/** The metrics that come from what the supervisor holds. */
import type { FleetStatus } from '../../recording/fleet/fleet.js';
import type { RecordingStatus } from '../../recording/recorder/status.js';
import { sample, type Sample } from '../../telemetry/metrics/metrics.js';
import type { DomainState } from '../../tls/acme/managed.js';
import type { Credentials } from '../../tls/credentials.js';

export function certificateSamples({ listeners }: Credentials): Sample[] {
  const served = [...listeners.values()].flatMap(({ certificates }) => certificates);
  const samples = served.map(({ source, names, notAfter }) =>
    sample(
      'hartap_certificate_expiry_timestamp_seconds',
      { file: source, names: names.join(' ') },
      notAfter / 1000,
    ),
  );
  // Listeners may share a certificate, and its dates must not be added up.
  return [...new Map(samples.map((each) => [JSON.stringify(each.labels), each])).values()];
}

export function acmeSamples(domains: readonly DomainState[]): Sample[] {
  return domains.flatMap(({ domain, file, state, failures, nextTryAt }) => [
    sample('hartap_acme_certificate_missing', { domain, file }, state === 'missing' || state === 'expired'),
    sample('hartap_acme_failures', { domain, file }, failures),
    sample('hartap_acme_next_try_timestamp_seconds', { domain, file }, Math.floor(nextTryAt / 1000)),
  ]);
}

export function recordingSamples(status: RecordingStatus): Sample[] {
  return [
    sample('hartap_recording', {}, status.recording),
    sample('hartap_recording_failed', {}, status.error !== undefined),
    sample('hartap_recording_bytes', {}, status.bytes),
    sample('hartap_recording_entries_total', {}, status.totalEntries),
    sample('hartap_recording_dropped_total', {}, status.totalDropped),
    ...(status.bucket ? bucketSamples(status.bucket) : []),
  ];
}

function bucketSamples({ button, uploads }: FleetStatus): Sample[] {
  return [
    sample('hartap_bucket_backlog_files', {}, uploads.backlogFiles),
    sample('hartap_bucket_backlog_bytes', {}, uploads.backlogBytes),
    sample('hartap_bucket_awaiting_sweep_files', {}, uploads.awaitingSweep),
    sample('hartap_bucket_uploaded_total', {}, uploads.uploaded),
    sample('hartap_bucket_lost_total', {}, uploads.lost),
    sample('hartap_bucket_withheld_total', {}, uploads.withheld),
    ...Object.entries({ button, uploads }).flatMap(([task, { error, failures }]) => [
      sample('hartap_bucket_failing', { task }, error !== undefined),
      ...Object.entries(failures).map(([cause, count]) =>
        sample('hartap_bucket_failures_total', { task, cause }, count),
      ),
    ]),
  ];
}
