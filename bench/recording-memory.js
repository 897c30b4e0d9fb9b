// Checks that a recording's memory does not grow with its length: the peak of supervisor and worker together after
// 1,000,000 entries must be within 20% of that after 100,000. Needs Linux and h2load, and takes a few minutes.
//
//     npm run build && node bench/recording-memory.js [SHORT LONG]
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { askDaemon } from '../dist/daemon/control-client.js';

const [SHORT = 100_000, LONG = 1_000_000] = process.argv.slice(2).map(Number);
/** The recorder catches up after each round, so that the figure is that of a recording which drops nothing. */
const ROUND = 10_000;
const MAX_GROWTH = 1.2;
const BIN = fileURLToPath(new URL('../dist/cli/hartap.js', import.meta.url));
const CONFIG = {
  run_dir: 'run',
  log: { level: 'warn' },
  listeners: [{ listen: '127.0.0.1:0', tls: 'self-signed' }],
  routes: [{ respond: { body: JSON.stringify({ token: '{request_id}', text: 'x'.repeat(960) }) } }],
  recording: { on_start: true, max_total: '300MiB', when_full: 'drop-oldest' },
};

async function until(what, probe) {
  for (let tries = 0; tries < 3000; tries++, await sleep(20)) if (await probe()) return;
  throw new Error(`gave up waiting for ${what}`);
}

/** Of a process and its children. */
function peakMiB(pid) {
  const own = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  return children.reduce((sum, child) => sum + peakMiB(child), own);
}

async function measure(entries) {
  const dir = mkdtempSync(join(tmpdir(), 'hartap-bench-'));
  writeFileSync(join(dir, 'hartap.yaml'), JSON.stringify(CONFIG));
  const daemon = spawn(process.execPath, [BIN, 'run'], { cwd: dir, stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(daemon, 'exit');
  const status = () => askDaemon(join(dir, 'run'), 'status');
  try {
    await until('hartap to start', () => existsSync(join(dir, 'run/hartap.pid')));
    const url = `https://127.0.0.1:${(await status()).listeners[0].port}/?api_key=0123456789`;
    for (let sent = ROUND; sent <= entries; sent += ROUND) {
      await promisify(execFile)('h2load', ['--h1', '-n', ROUND, '-c', 16, url], { timeout: 60_000 });
      await until(`${sent} entries`, async () => {
        const { recording } = await status();
        if (recording.dropped > 0 || recording.error) throw new Error(JSON.stringify(recording));
        return recording.entries === sent;
      });
    }
    const peak = peakMiB(daemon.pid);
    console.log(`${entries.toLocaleString('en').padStart(10)} entries  ${peak.toFixed(0)} MiB at the peak`);
    return peak;
  } finally {
    daemon.kill();
    await exited;
    rmSync(dir, { recursive: true, force: true });
  }
}

const short = await measure(SHORT);
const growth = (await measure(LONG)) / short;
console.log(`ratio ${growth.toFixed(2)}: ${growth <= MAX_GROWTH ? 'within' : 'ABOVE'} ${MAX_GROWTH}`);
process.exitCode = growth <= MAX_GROWTH ? 0 : 1;
