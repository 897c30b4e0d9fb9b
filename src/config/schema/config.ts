/** The one description of the config: its keys, their defaults, and what an editor says about them. */
import { availableParallelism } from 'node:os';
import * as z from 'zod';
import { LOG_LEVELS } from '../../core/settings.js';
import { refuse } from '../values.js';
import {
  among,
  choice,
  duration,
  file,
  integer,
  list,
  name,
  named,
  orOff,
  scalar,
  section,
  size,
  toggle,
  unlessOff,
} from './fields.js';
import { listenAddress, listener } from './listener.js';
import { recording } from './recording.js';
import { route } from './route.js';
import { upstream } from './upstream.js';

const oneOnEachCore = scalar(
  'auto',
  (text) => (text.trim().toLowerCase() === 'auto' ? availableParallelism() : refuse('or write auto')),
  among(['auto']),
);

const log = z.strictObject({
  level: choice(LOG_LEVELS).prefault('info').describe('HARTAP_LOG_LEVEL and --log-level overrule it.'),
  access: z
    .union([toggle, file])
    .refine(
      (to) => !/^(stdout|stderr|-)$/.test(String(to)),
      'that would name a file; write true for the main log',
    )
    .prefault(false)
    .describe('A line for each request: true for the main log, or a file.'),
});

const limits = z.strictObject({
  header_size: size('1KiB', '16MiB').prefault('64KiB').describe("Of a request's head."),
  header_timeout: duration().prefault('10s').describe("For a request's head to arrive."),
  handshake_timeout: duration().prefault('10s').describe('For the TLS handshake.'),
  idle_timeout: duration().prefault('75s').describe('For a client connection with no request running.'),
  body_timeout: duration().optional().describe('Of silence within a request body. By default idle_timeout.'),
  send_timeout: duration().prefault('5m').describe('For a client that takes nothing of its response.'),
  body_size: orOff(size('0')).prefault('off').describe('Of a request body.'),
  spool_size: size('0').prefault('512MiB').describe('Of all uploads that one worker holds for FastCGI.'),
  connections: integer(1).prefault(20_000).describe('Client connections of one worker.'),
  http2_streams: integer(1).prefault(256).describe('Open at once on one connection.'),
  http2_resets: integer(1)
    .prefault(1000)
    .describe('Streams that one connection may reset in ten seconds before their answer began.'),
});

export const configSchema = z.strictObject({
  workers: z
    .union([integer(1, 1024), oneOnEachCore])
    .prefault(1)
    .describe('Worker processes, or auto for one on each core.'),
  state_dir: file
    .optional()
    .describe("Holds what hartap writes. By default $STATE_DIRECTORY, else this file's folder."),
  run_dir: file
    .optional()
    .describe(
      'The pid file and control socket. By default $RUNTIME_DIRECTORY, else .hartap under state_dir.',
    ),
  certs_dir: file
    .optional()
    .describe('Generated certificates and ACME state. By default certs, under state_dir.'),
  shutdown_timeout: duration({ mayBeZero: true }).prefault('30s').describe('How long a drain may take.'),
  shutdown_delay: duration({ mayBeZero: true })
    .prefault('0s')
    .describe('How long listeners stay open after a drain began.'),
  log: section(log).describe('What is logged.'),
  admin: unlessOff(
    z.strictObject({ listen: listenAddress.describe('The address, as for a listener.') }),
  ).describe('Serve /metrics, /healthz and /readyz.'),
  listeners: list(listener, 1).describe('Where clients connect.'),
  routes: list(route).prefault([]).describe('The first that matches answers. Each has exactly one action.'),
  upstreams: section(named(name, upstream)).describe('Groups of targets, by name.'),
  limits: section(limits).describe('Bounds on clients.'),
  recording: section(recording).describe('How traffic is recorded.'),
});

/** A config as it is written, in YAML or as an object. */
export type Config = z.input<typeof configSchema>;
export type ParsedConfig = z.output<typeof configSchema>;
