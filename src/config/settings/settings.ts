/** From a valid config to Settings: paths made absolute, references resolved, dependent defaults filled in. */
import { join, resolve } from 'node:path';
import type * as S from '../../core/settings.js';
import type { ParsedConfig } from '../schema/config.js';
import type { Environment } from '../variables.js';
import { toListener } from './listener.js';
import { absolute } from './paths.js';
import { toRoute } from './route.js';
import { toUpstream } from './upstream.js';

const lowerCase = (names: readonly string[]): string[] => names.map((name) => name.toLowerCase());

export function directories(
  config: Pick<ParsedConfig, 'state_dir' | 'run_dir' | 'certs_dir'>,
  base: string,
  env: Environment,
): Pick<S.Settings, 'stateDir' | 'runDir' | 'certsDir'> {
  // systemd joins several directories with colons.
  const inherited = (name: string): string | undefined => env[name]?.split(':')[0] || undefined;
  const stateDir = resolve(base, config.state_dir ?? inherited('STATE_DIRECTORY') ?? '.');
  return {
    stateDir,
    runDir: resolve(base, config.run_dir ?? inherited('RUNTIME_DIRECTORY') ?? join(stateDir, '.hartap')),
    certsDir: resolve(base, config.certs_dir ?? join(stateDir, 'certs')),
  };
}

function toLimits(limits: ParsedConfig['limits']): S.Limits {
  return {
    headerBytes: limits.header_size,
    headerTimeoutMs: limits.header_timeout,
    handshakeTimeoutMs: limits.handshake_timeout,
    idleTimeoutMs: limits.idle_timeout,
    bodyTimeoutMs: limits.body_timeout ?? limits.idle_timeout,
    sendTimeoutMs: limits.send_timeout,
    bodyBytes: limits.body_size,
    spoolBytes: limits.spool_size,
    connections: limits.connections,
    http2Streams: limits.http2_streams,
    http2Resets: limits.http2_resets,
  };
}

type Parsed<Key extends 'rewind' | 'trigger'> = NonNullable<ParsedConfig['recording'][Key]>;

export function toRewind(rewind: Parsed<'rewind'>): NonNullable<S.RecordingSettings['rewind']> {
  return { windowMs: rewind.window, maxBytes: rewind.max_size };
}

export function toTrigger(trigger: Parsed<'trigger'>): NonNullable<S.RecordingSettings['trigger']> {
  return {
    statuses: trigger.status ?? [],
    slowerThanMs: trigger.slower_than ?? Infinity,
    mirrorDiffers: trigger.mirror_differs,
    afterMs: trigger.after,
    cooldownMs: trigger.cooldown,
  };
}

function toRecording(
  recording: ParsedConfig['recording'],
  base: string,
  stateDir: string,
): S.RecordingSettings {
  const { redact, bucket, filter, rotate, rewind, trigger } = recording;
  return {
    dir: resolve(base, recording.dir ?? join(stateDir, 'recordings')),
    onStart: recording.on_start,
    maxBodyBytes: recording.max_body,
    maxMemoryBytes: recording.max_memory,
    redact: redact && {
      headers: lowerCase(redact.headers),
      fields: lowerCase(redact.fields),
      keep: lowerCase(redact.keep),
      personal: redact.personal,
      keyFile: redact.key_file && resolve(base, redact.key_file),
    },
    bucket: bucket && {
      name: bucket.url.name,
      prefix: bucket.url.key,
      endpoint: bucket.endpoint,
      region: bucket.region,
    },
    filter: { hosts: filter.host, paths: filter.path, methods: filter.method, statuses: filter.status },
    rotate: { bytes: rotate?.size ?? Infinity, everyMs: rotate?.every ?? Infinity },
    maxTotalBytes: recording.max_total,
    whenFull: recording.when_full,
    rewind: rewind && toRewind(rewind),
    trigger: trigger && toTrigger(trigger),
    meta: recording.meta,
  };
}

export function toSettings(config: ParsedConfig, base: string, env: Environment): S.Settings {
  const { log, admin, recording } = config;
  const dirs = directories(config, base, env);
  const listeners = config.listeners.map((listener, i) => toListener(listener, i, config, base));
  const upstreams = new Map(
    Object.entries(config.upstreams).map(([name, upstream]) => [name, toUpstream(name, upstream, base)]),
  );
  const routes = config.routes.map((route, i) => toRoute(route, i, listeners, upstreams, base));
  return {
    workers: config.workers,
    ...dirs,
    shutdownTimeoutMs: config.shutdown_timeout,
    shutdownDelayMs: config.shutdown_delay,
    log: {
      level: log.level,
      access: typeof log.access === 'string' ? resolve(base, log.access) : log.access,
    },
    admin: admin && absolute(admin.listen, base),
    listeners,
    routes,
    upstreams,
    limits: toLimits(config.limits),
    recording: toRecording(recording, base, dirs.stateDir),
  };
}
