// The design, as rules on imports. Imports of types count too. test/tree.test.ts breaks each rule once.

/** All that stands at the top of src/. Each may import only from those after it. */
const ORDER = [
  ...['index.ts', 'cli/', 'embedded.ts'],
  ...['daemon/', 'viewer/', 'replay/', 'config/'],
  ...['engine/', 'edge/', 'server/', 'routing/', 'actions/', 'layers/', 'upstream/'],
  ...['telemetry/', 'recording/', 'diff/', 'redaction/', 'har/', 'tls/', 'wire/', 'core/'],
];

const source = (...names) => `^src/(${names.join('|')})`;
const builtIn = (...names) => `^(node:)?(${names.join('|')})(/promises)?$`;
const INPUT_AND_OUTPUT = builtIn(
  'net',
  'tls',
  'dgram',
  'dns',
  'http',
  'https',
  'http2',
  'fs',
  'child_process',
);

const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('no-cycles', 'No file imports itself by way of others.', {}, { circular: true }),
    rule(
      'every-folder-has-its-place',
      'Only the entry points stand at the top of src/. A new folder needs a place in ORDER.',
      { path: '^src/' },
      { path: '^src/', pathNot: source(...ORDER) },
    ),
    ...ORDER.slice(1, -1).map((name, before) =>
      rule(
        'imports-point-down',
        `${name} may import only from what follows it in ORDER.`,
        { path: source(name) },
        { path: source(...ORDER.slice(0, before + 1)) },
      ),
    ),
    rule(
      'core-imports-nothing-else',
      'Everything may stand on core/, so it stands on no other part.',
      { path: source('core/') },
      { path: '^src/', pathNot: source('core/') },
    ),
    rule(
      'codecs-have-no-sockets',
      'A codec takes bytes and gives values, so a test can feed it one byte at a time.',
      { path: source('wire/') },
      { path: [INPUT_AND_OUTPUT, source('core/system/')] },
    ),
    rule(
      'worker-never-imports-supervisor',
      'A worker gets settings and keys in messages, and sends what it saw. It reads no config and writes no recording.',
      { path: source('daemon/worker/', 'engine/', 'recording/capture/') },
      {
        path: source(
          'daemon/supervisor/',
          'daemon/control/',
          'config/',
          'recording/recorder/',
          'recording/sinks/',
          'tls/',
        ),
        pathNot: source('tls/credentials', 'tls/groups'),
        reachable: true,
      },
    ),
    rule(
      'supervisor-serves-no-traffic',
      'The supervisor knows its workers only by their messages.',
      { path: source('daemon/supervisor/', 'daemon/control/', 'recording/recorder/', 'recording/sinks/') },
      {
        path: source(
          'daemon/worker/',
          'engine/engine',
          'edge/',
          'server/',
          'upstream/',
          'recording/capture/',
        ),
      },
    ),
    rule(
      'commands-hold-no-logic',
      'A command reads flags, calls one feature and prints. Files, sockets and the parts of the proxy are not for it.',
      { path: source('cli/') },
      {
        path: [
          INPUT_AND_OUTPUT,
          builtIn('crypto', 'zlib'),
          source('engine/', 'edge/', 'server/', 'routing/', 'actions/', 'layers/', 'upstream/'),
          source('recording/', 'tls/', 'wire/', 'core/system/'),
        ],
      },
    ),
    rule(
      'no-development-packages',
      'Users do not install them.',
      { path: '^src/' },
      { dependencyTypes: ['npm-dev'], dependencyTypesNot: ['type-only'], pathNot: '@types/' },
    ),
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
