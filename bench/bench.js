// hartap beside other proxies, each on one core. docs/performance.md has the method.
// usage: npm run bench -- [--rounds N] [--node PATH] [--proxy NAME]... [LOAD]...
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { busyRecorder } from './speed/busy-recorder.js';
import { footprint, longRecording } from './speed/footprint.js';
import { LOADS, measure } from './speed/loads.js';
import { installCaddy, VERSIONS } from './speed/peers.js';
import { checkRecording, startOrigin, startProxy } from './speed/proxies.js';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '3' },
    node: { type: 'string', default: process.execPath },
    proxy: { type: 'string', multiple: true },
  },
});
const FOOTPRINTS = { footprint, 'long-recording': longRecording, 'busy-recorder': busyRecorder };
const PARTS = [...Object.keys(LOADS), ...Object.keys(FOOTPRINTS)];
const chosen = positionals.length > 0 ? positionals : PARTS;
const rounds = Number(flags.rounds);
if (!chosen.every((name) => PARTS.includes(name)) || !(rounds >= 1)) {
  console.error(
    `usage: npm run bench -- [--rounds N] [--node PATH] [--proxy NAME]... [${PARTS.join('|')}]...`,
  );
  process.exit(2);
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
function heading(title, ...columns) {
  console.log(`\n### ${title}\n`);
  row(...columns);
  row(...columns.map(() => '---'));
}
function verdict(holds) {
  if (!holds) process.exitCode = 1;
  return holds ? 'holds' : 'MISSED';
}

const namesIn = (load) =>
  load.proxies.filter((name) => flags.proxy?.some((wanted) => name.startsWith(wanted)) ?? true);

async function compare(load, setting) {
  const proxies = [];
  for (const name of namesIn(load))
    proxies.push({ ...(await startProxy(name, { ...setting, scheme: load.scheme })), runs: [] });
  for (const proxy of proxies) await measure(proxy, load, setting.dir); // To warm up.
  for (let round = 0; round < rounds; round++)
    for (const proxy of proxies) proxy.runs.push(await measure(proxy, load, setting.dir));
  const recorder = proxies.find(({ name }) => name === 'hartap, recording');
  if (recorder) checkRecording(recorder, load.requests * (rounds + 1), setting);
  await Promise.all(proxies.map((proxy) => proxy.stop()));

  const cpu = {};
  const memory = {};
  heading(load.title, 'proxy', 'CPU µs/request', 'range', 'requests/s', 'p99 ms', 'RSS MiB');
  for (const { name, runs } of proxies) {
    const all = (key) => runs.map((run) => run[key]);
    const middle = (key, digits = 0) => median(all(key)).toFixed(digits);
    const range = [Math.min, Math.max].map((end) => end(...all('cpuUs')).toFixed(0)).join('–');
    cpu[name] = median(all('cpuUs'));
    memory[name] = median(all('memoryMiB'));
    row(name, middle('cpuUs', 1), range, middle('perSecond'), middle('p99Ms', 1), middle('memoryMiB'));
  }
  cpu.C = Math.min(cpu.nginx, cpu.HAProxy);
  console.log();
  for (const [name, limit, other] of load.targets) {
    const ratio = cpu[name] / cpu[other];
    if (ratio)
      console.log(`- ${name}: ${ratio.toFixed(3)} × ${other}; at most ${limit}: ${verdict(ratio <= limit)}`);
  }
  if (load.mostMiB && memory.hartap) {
    const holds = memory.hartap <= load.mostMiB;
    console.log(`- hartap: ${memory.hartap.toFixed(1)} MiB RSS; at most ${load.mostMiB}: ${verdict(holds)}`);
  }
}

const loads = chosen.filter((name) => name in LOADS).map((name) => LOADS[name]);
const peers = Object.keys(VERSIONS).filter((name) => loads.flatMap(namesIn).includes(name));
if (peers.includes('Caddy')) installCaddy();

const dir = mkdtempSync(join(tmpdir(), 'hartap-bench-'));
process.on('exit', () => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
const origin = await startOrigin(dir);
const setting = { dir, originPorts: origin.ports, node: flags.node };
const version = String(execFileSync(flags.node, ['--version'])).trim();
console.log(`Node ${version} on ${cpus()[0].model}; the median of ${rounds} rounds`);
if (peers.length > 0) console.log(`Beside ${peers.map((name) => `${name} ${VERSIONS[name]()}`).join(', ')}`);

for (const load of loads) await compare(load, setting);
for (const name of chosen.filter((each) => each in FOOTPRINTS)) {
  heading(name, 'what', 'measured', 'limit', '');
  for (const [what, value, limit] of await FOOTPRINTS[name](setting))
    row(what, value.toFixed(0), limit.toFixed(0), verdict(value < limit));
}
await origin.stop();
