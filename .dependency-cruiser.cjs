// The design, as rules on imports. Imports of types count too. test/tree.test.ts breaks each rule once.

/** All that stands at the top of src/. Each may import only from those after it. */
const ORDER = [
  ...['index.ts', 'cli/', 'embedded.ts'],
  ...['daemon/', 'viewer/', 'replay/', 'config/'],
  ...['engine/', 'edge/', 'server/', 'routing/', 'actions/', 'layers/', 'upstream/'],
  ...['telemetry/', 'recording/', 'redaction/', 'diff/', 'har/', 'bucket/', 'tls/', 'wire/', 'core/'],
];

const source = (...names) => `^src/(${names.join('|')})`;
const builtIn = (...names) => `^(node:)?(${names.join('|')})(/promises)?$`;
const UNPLACED = { path: '^src/', pathNot: source(...ORDER) };
const PROXY_PARTS = ['engine/engine', 'edge/', 'server/', 'routing/', 'actions/', 'layers/', 'upstream/'];

const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('no-cycles', 'No file imports itself by way of others.', {}, { circular: true }),
    ...[
      [UNPLACED, {}],
      [{ path: '^src/' }, UNPLACED],
    ].map(([from, to]) =>
      rule(
        'every-folder-has-its-place',
        'Only the entry points stand at the top of src/. A new folder needs a place in ORDER.',
        from,
        to,
      ),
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
      'Everything may stand on core/, so it stands only on Node and on the type of the logger.',
      { path: source('core/') },
      { pathNot: [source('core/'), '^node_modules/pino/'], dependencyTypesNot: ['core'] },
    ),
    rule(
      'codecs-have-no-sockets',
      'A codec takes bytes and gives values, so a test can feed it one byte at a time.',
      { path: source('wire/') },
      {
        pathNot: [
          '^src/(?!core/system/)',
          builtIn('buffer', 'crypto', 'stream', 'zlib'),
          '^node_modules/proxy-protocol-js/',
        ],
      },
    ),
    rule(
      'traffic-uses-our-engine',
      "There is one HTTP engine, in wire/. Node's is for the admin listener, the viewer and ACME.",
      { path: source(...PROXY_PARTS, 'core/'), pathNot: source('core/reasons') },
      { path: builtIn('http', 'https', 'http2') },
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
          'recording/thread/',
          'recording/fleet/',
          'bucket/',
          'tls/',
        ),
        pathNot: source('tls/credentials', 'tls/groups', 'bucket/url'),
        reachable: true,
      },
    ),
    rule(
      'supervisor-serves-no-traffic',
      'The supervisor knows its workers only by their messages. It opens playback files just to check them.',
      {
        path: source(
          'daemon/supervisor/',
          'daemon/control/',
          'recording/recorder/',
          'recording/sinks/',
          'recording/thread/',
          'recording/fleet/',
        ),
      },
      {
        path: source(...PROXY_PARTS, 'daemon/worker/', 'recording/capture/', 'replay/'),
        pathNot: source('actions/playback/open'),
      },
    ),
    rule(
      'commands-hold-no-logic',
      'A command reads flags, calls one feature and prints. Files, sockets and the parts of the proxy are not for it.',
      { path: source('cli/') },
      {
        path: [
          builtIn('fs', 'net', 'tls', 'dgram', 'dns', 'http', 'https', 'http2', 'crypto', 'zlib'),
          builtIn('child_process', 'cluster', 'worker_threads'),
          source(...PROXY_PARTS, 'embedded', 'daemon/worker/', 'daemon/supervisor/'),
          source('recording/', 'tls/', 'wire/', 'core/system/'),
        ],
        pathNot: source('daemon/supervisor/main', 'daemon/supervisor/workers/process'),
      },
    ),
    ...[
      { dependencyTypes: ['npm-dev'], dependencyTypesNot: ['type-only'], pathNot: '@types/' },
      { dependencyTypes: ['npm-no-pkg', 'unknown'] },
      { dependencyTypes: ['local'], pathNot: '^src/' },
    ].map((to) =>
      rule(
        'only-what-users-install',
        'The package has only src/ and its declared dependencies.',
        { path: '^src/' },
        to,
      ),
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
