import * as z from 'zod';
import { parseHost, parseTarget, quoted, refuse } from '../values.js';
import {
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
  switchable,
  text,
  toggle,
  unlessOff,
} from './fields.js';
import { passphraseKeys } from './listener.js';
import { fileBelowRoot } from './route.js';

const pool = z.strictObject({
  max_connections: orOff(integer(1)).prefault('off').describe('Open at once. Further requests wait.'),
  max_idle: integer(0).prefault(256).describe('Unused connections that are kept.'),
  max_waiting: integer(0).prefault(1024).describe('Requests that may wait for a connection.'),
  wait_timeout: duration().prefault('10s').describe('How long a request waits for a connection.'),
  idle_timeout: duration().prefault('30s').describe('How long an unused connection is kept.'),
  order: choice(['lifo', 'fifo']).prefault('lifo').describe('Of idle connections, and of waiting requests.'),
  per_user_agent: toggle.prefault(false).describe('Keep connections apart by User-Agent.'),
});

const timeouts = z.strictObject({
  connect: duration().prefault('5s').describe('To open a connection.'),
  response: orOff(duration()).prefault('60s').describe("Of silence before the response's head."),
  idle: orOff(duration()).prefault('5m').describe('Of silence within a body.'),
  stream: orOff(duration()).prefault('1h').describe('Of silence in a WebSocket, an event stream or gRPC.'),
});

const requestTarget = scalar('a path such as /healthz', (value) =>
  /^\/[!-~]*$/.test(value)
    ? value
    : refuse(`${quoted(value)} is not a path such as /healthz; percent-encode spaces and the like`),
);

const fastcgi = z.strictObject({
  root: file.optional().describe("The site's folder, as the application sees it."),
  index: fileBelowRoot.prefault('index.php').describe('The front controller.'),
  params: named(name, text).prefault({}).describe('Further FastCGI params.'),
  keep_conn: toggle.prefault(false).describe('Reuse connections. Each idle one occupies a php-fpm child.'),
  max_spool: size('0').prefault('128MiB').describe('The largest upload of unknown length.'),
});

export const upstream = z.strictObject({
  targets: list(scalar('a URL such as http://127.0.0.1:3000', parseTarget), 1).describe(
    'URLs: http://, https://, h2c://, fastcgi://, or SCHEME+unix:///path.',
  ),
  balance: choice(['round-robin', 'least-requests', 'client-hash'])
    .prefault('round-robin')
    .describe('How a target is chosen.'),
  host_header: choice(['preserve', 'target'])
    .prefault('preserve')
    .describe("Send the client's Host, or the target's."),
  send_proxy: choice(['off', 'v1', 'v2']).prefault('off').describe('The PROXY header to send first.'),
  pool: switchable(pool).prefault({}).describe('Limits per target and worker. With off, nothing is reused.'),
  timeouts: section(timeouts).describe('How long to wait for a target.'),
  retries: integer(0, 100).prefault(1).describe('Further tries of a request that is safe to send again.'),
  health: unlessOff(
    z.strictObject({
      path: requestTarget.describe('What to request.'),
      interval: duration().prefault('5s').describe('Between checks.'),
      timeout: duration().prefault('2s').describe('For one check.'),
    }),
  ).describe('Check each target actively.'),
  tls: section(
    z.strictObject({
      ca: file.optional().describe('CAs to trust in place of the public ones.'),
      server_name: scalar('a host', parseHost)
        .optional()
        .describe("For SNI and verification, in place of the target's."),
      cert: file.optional().describe('A client certificate.'),
      key: file.optional().describe('Its key, unless it is in the same file.'),
      ...passphraseKeys,
      insecure: toggle.prefault(false).describe("Do not verify the target's certificate."),
    }),
  ).describe('For https:// targets.'),
  fastcgi: section(fastcgi).describe('For fastcgi:// targets.'),
});
