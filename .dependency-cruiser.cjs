// From the top down. A folder may import from its own rank and from those below it.
const ranks = [
  ['cli/', 'index\\.ts'],
  ['daemon/', 'viewer/', 'replay/'],
  ['config/'],
  ['edge/', 'server/', 'routing/'],
  ['upstream/', 'recording/'],
  ['har/', 'tls/'],
  ['wire/'],
  ['[^/]+(?<!index)\\.ts'],
];
const within = (names) => `^src/(${names.join('|')})`;

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    ...ranks.slice(1).map((rank, above) => ({
      name: 'imports-point-down',
      severity: 'error',
      from: { path: within(rank) },
      to: { path: within(ranks.slice(0, above + 1).flat()) },
    })),
    {
      name: 'codecs-have-no-sockets',
      severity: 'error',
      from: { path: '^src/wire/' },
      to: { path: '^(node:)?(tls|http|https|http2|fs)$' },
    },
    {
      name: 'no-development-packages',
      severity: 'error',
      from: { path: '^src/' },
      to: { dependencyTypes: ['npm-dev'], dependencyTypesNot: ['type-only'], pathNot: '@types/' },
    },
  ],
  options: { doNotFollow: { path: 'node_modules' }, tsPreCompilationDeps: true },
};
