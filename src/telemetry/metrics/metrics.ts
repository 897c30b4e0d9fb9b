/** Every metric. Label values come from the config or from a fixed set, never from traffic. */

export const METRICS = {
  hartap_requests_total: ['counter', 'Finished requests, by route and status code.'],
  hartap_request_errors_total: ['counter', 'Requests that failed, by route and error code.'],
  hartap_request_duration_seconds: ['histogram', "From a request's head to the end of its response."],
  hartap_request_bytes_total: ['counter', 'Bytes of request bodies.'],
  hartap_response_bytes_total: ['counter', 'Bytes of response bodies.'],
  hartap_connections: ['gauge', 'Open client connections.'],
  hartap_connections_total: ['counter', 'Accepted client connections.'],
  hartap_connections_refused_total: ['counter', 'Connections over the limit, or from a sender not allowed.'],
  hartap_connections_limited_total: ['counter', 'Connections and streams that a limit ended, by limit.'],
  hartap_tls_handshakes_total: ['counter', 'TLS handshakes with clients, by result.'],
  hartap_pool_created_total: ['counter', 'Connections dialled to a target.'],
  hartap_pool_reused_total: ['counter', 'Requests sent over a connection that was used before.'],
  hartap_pool_idle: ['gauge', 'Idle connections to a target.'],
  hartap_pool_waiting: ['gauge', 'Requests that wait for a connection to a target.'],
  hartap_target_requests: ['gauge', 'Requests under way at a target.'],
  hartap_target_healthy: ['gauge', '1 if every worker holds the target healthy.'],
  hartap_mirror_requests_total: ['counter', 'Requests chosen for a mirror, by route and result.'],
  hartap_mirror_skipped_total: ['counter', 'Those of them that were not compared, by route and reason.'],
  hartap_certificate_expiry_timestamp_seconds: ['gauge', 'When a served certificate ends.'],
  hartap_acme_certificate_missing: ['gauge', '1 if an ACME domain has no certificate, or an expired one.'],
  hartap_acme_failures: ['gauge', "Failed tries in a row to obtain or renew a domain's certificate."],
  hartap_acme_next_try_timestamp_seconds: ['gauge', "When a domain's certificate is next ordered."],
  hartap_recording: ['gauge', '1 while recording.'],
  hartap_recording_failed: ['gauge', '1 if the last recording met an error.'],
  hartap_recording_bytes: ['gauge', 'The size of the current or last recording.'],
  hartap_recording_entries_total: ['counter', 'Entries written to recordings.'],
  hartap_recording_dropped_total: ['counter', 'Entries lost to a full queue or disk.'],
  hartap_bucket_backlog_files: ['gauge', 'Finished files that wait for their upload.'],
  hartap_bucket_backlog_bytes: ['gauge', 'The size of those files.'],
  hartap_bucket_awaiting_sweep_files: ['gauge', 'Those of them that must be swept first.'],
  hartap_bucket_uploaded_total: ['counter', 'Files uploaded to the bucket.'],
  hartap_bucket_lost_total: ['counter', 'Files that were deleted before they were uploaded.'],
  hartap_bucket_withheld_total: ['counter', 'Files that are not uploaded, because they were never swept.'],
  hartap_bucket_failing: ['gauge', '1 if the last try of a task with the bucket failed.'],
  hartap_bucket_failures_total: ['counter', 'Failed tries, by task and cause.'],
  hartap_log_dropped_lines_total: ['counter', 'Log lines lost to a slow, closed or full destination.'],
  hartap_workers: ['gauge', 'Workers that are serving.'],
  hartap_worker_restarts_total: ['counter', 'Workers started in the place of another.'],
  hartap_reloads_total: ['counter', 'Reloads, by result.'],
  hartap_start_timestamp_seconds: ['gauge', 'When the daemon started.'],
} as const;

export type MetricName = keyof typeof METRICS;
export type Labels = Readonly<Record<string, string>>;

export interface Sample {
  readonly name: MetricName;
  /** Which series of a histogram. */
  readonly part?: 'bucket' | 'sum' | 'count';
  readonly labels: Labels;
  readonly value: number;
}

export function sample(name: MetricName, labels: Labels, value: number | boolean): Sample {
  return { name, labels, value: Number(value) };
}
