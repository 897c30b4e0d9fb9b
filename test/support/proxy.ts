// The proxy in the test's own process.
import { existsSync, readFileSync } from 'node:fs';
import { pino } from 'pino';
import { startProxy as start } from '../../src/embedded.js';
import { onFinished } from './lifetime.js';
import { readHar } from './portable/har.js';
import { scratchDir } from './scratch.js';

/** `config` is as in YAML. Without listeners it gets one with TLS, on a port of the kernel's choice. */
export async function startProxy(config, { files, ...options } = {}) {
  const dir = scratchDir(files);
  const logs = [];
  const log = pino(
    { level: 'debug', formatters: { level: (level) => ({ level }) } },
    { write: (line) => logs.push(JSON.parse(line)) },
  );
  const proxy = await start(
    { listeners: [{ listen: '127.0.0.1:0' }], shutdown_timeout: '50ms', ...config },
    { baseDir: dir, log, ...options },
  );
  onFinished(() => proxy.close());
  const ports = proxy.addresses.map((address) => address.port);
  return {
    port: ports[0],
    ports,
    dir,
    ca: existsSync(proxy.caFile) ? readFileSync(proxy.caFile, 'utf8') : undefined,
    logs,
    recording: proxy.recording,
    close: proxy.close,
    /** The entries of all that `traffic` sends. */
    async record(traffic) {
      await proxy.recording.start();
      await traffic();
      const entries = [];
      for (const file of (await proxy.recording.stop()).files)
        entries.push(...(await readHar(file)).log.entries);
      return entries;
    },
  };
}
