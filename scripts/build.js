// Compiles src/ to dist/, file for file, and bundles the viewer's page. Types are checked by `npm run typecheck`.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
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

export default async function buildAll() {
  const sources = readdirSync(join(root, 'src'), { recursive: true }).map((name) => `src/${name}`);
  const inPage = (name) => name.startsWith('src/viewer/page/');
  const results = await Promise.all([
    build({
      ...common,
      entryPoints: sources.filter((name) => /(?<!\.d)\.ts$/.test(name) && !inPage(name)),
      platform: 'node',
      format: 'esm',
      target: 'node20.19',
    }),
    build({
      ...common,
      entryPoints: sources.filter((name) => inPage(name) && /\/(main\.ts|style\.css)$/.test(name)),
      bundle: true,
      minify: true,
    }),
  ]);
  results.flatMap((result) => result.outputFiles).forEach(replace);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await buildAll();
