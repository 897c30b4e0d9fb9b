// Compiles src/ to dist/, file for file, and bundles the viewer's page and the recording's thread.
// Types are checked by `npm run typecheck`.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const common = { absWorkingDir: root, outdir: 'dist', outbase: 'src', write: false };

/** A daemon that runs from dist/ may start a worker at any time, so it must never see half a file. */
function replace({ path, text }) {
  if (existsSync(path) && readFileSync(path, 'utf8') === text) return;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  renameSync(`${path}.${process.pid}`, path);
}

/** What an earlier build made of a source that has since moved must not end up in the package. */
function removeStale(outputs) {
  const current = new Set(outputs.map(({ path }) => path));
  for (const name of readdirSync(join(root, 'dist'), { recursive: true })) {
    const path = join(root, 'dist', name);
    if (/\.(js|css|d\.ts)$/.test(name) && !current.has(path.replace(/\.d\.ts$/, '.js')))
      rmSync(path, { force: true });
  }
}

export default async function buildAll() {
  const sources = readdirSync(join(root, 'src'), { recursive: true }).map((name) => `src/${name}`);
  const inPage = (name) => name.startsWith('src/viewer/page/');
  const forNode = { ...common, platform: 'node', format: 'esm', target: 'node20.19' };
  const results = await Promise.all([
    build({
      ...forNode,
      entryPoints: sources.filter((name) => /(?<!\.d)\.ts$/.test(name) && !inPage(name)),
    }),
    // Every recording loads it anew, and one file loads in half the time. It lies as deep as core/version.js, which it
    // contains, and which finds package.json from there.
    build({
      ...forNode,
      entryPoints: { 'recording/thread': 'src/recording/thread/main.ts' },
      bundle: true,
      packages: 'external',
    }),
    build({
      ...common,
      entryPoints: sources.filter((name) => inPage(name) && /\/(main\.ts|style\.css)$/.test(name)),
      bundle: true,
      minify: true,
    }),
  ]);
  const outputs = results.flatMap((result) => result.outputFiles);
  outputs.forEach(replace);
  removeStale(outputs);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await buildAll();
