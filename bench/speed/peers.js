// Which Caddy runs, and the version of each peer.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { PATH } from './processes.js';

const inModules = (path) => fileURLToPath(new URL(`../../node_modules/${path}`, import.meta.url));
const CADDY_PREFIX = inModules('.cache/bench-caddy');
const CONDA_CADDY = `${CADDY_PREFIX}/bin/caddy`;

export const caddy = () => (existsSync(CONDA_CADDY) ? CONDA_CADDY : 'caddy');

/** conda-forge's Caddy is years newer than Debian's. If this fails, as without micromamba, the one on PATH runs. */
export function installCaddy() {
  if (existsSync(CONDA_CADDY)) return;
  const args = ['create', '-y', '-p', CADDY_PREFIX, '--override-channels', '-c', 'conda-forge', 'caddy'];
  spawnSync('micromamba', args, { stdio: 'ignore', timeout: 120_000 });
}

function printedVersion(program, flag) {
  const { error, stdout, stderr } = spawnSync(program, [flag], { env: { ...process.env, PATH } });
  if (error) throw error;
  return /\d+(\.\d+)+/.exec(`${stdout}${stderr}`)?.[0] ?? 'of unknown version';
}

export const VERSIONS = {
  nginx: () => printedVersion('nginx', '-v'),
  HAProxy: () => printedVersion('haproxy', '-v'),
  Caddy: () => printedVersion(caddy(), 'version'),
  'http-proxy-3': () => JSON.parse(readFileSync(inModules('http-proxy-3/package.json'), 'utf8')).version,
  mitmproxy: () => printedVersion('mitmdump', '--version'),
};
