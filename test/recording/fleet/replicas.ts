// Daemons that share a prefix in the test server's bucket.
import { askDaemon } from '../../../src/daemon/control/client.js';
import { awsEnv, BUCKET } from '../../bucket/server.js';
import { startDaemon } from '../../support/daemon.js';
import { parseHar } from '../../support/portable/har.js';
import { until } from '../../support/portable/until.js';

const ROUTES = [{ path: '/fail', respond: { status: 500 } }, { respond: { body: 'hello' } }];

export function fleetAt(server) {
  const prefix = server.newPrefix();
  const url = `s3://${BUCKET}/${prefix}`;
  const keys = async () => (await server.keys(prefix)).filter((key) => key.endsWith('.har'));
  return {
    prefix,
    url,
    keys,
    /** Waits for this many files, and gives each one's `key` and `log`. */
    async files(count) {
      const found = await until(() => keys().then((all) => all.length >= count && all), `${count} files`);
      return Promise.all(
        found.map(async (key) => ({ key, ...(await parseHar(Buffer.from(await server.text(key)))) })),
      );
    },
    /** `via` is a gateway to the server. Other options go to `startDaemon`. */
    async join(recording = {}, { via = server, credentials, config, ...options } = {}) {
      const configWith = (keys) => ({
        listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
        admin: { listen: '127.0.0.1:0' },
        routes: ROUTES,
        ...config,
        recording: { bucket: { url, endpoint: via.endpoint }, ...keys },
      });
      const daemon = await startDaemon(configWith(recording), {
        env: awsEnv(server.endpoint, credentials),
        ...options,
      });
      const state = () => askDaemon(daemon.runDir, 'recordingStatus');
      const uploads = async () => (await state()).bucket.uploads;
      return {
        ...daemon,
        state,
        uploads,
        reloadWith: (keys) => daemon.reload(configWith(keys)),
        name: (await state()).bucket?.replica,
        ask: (command, ...args) => askDaemon(daemon.runDir, command, ...args),
        async get(path, init) {
          const response = await fetch(`http://127.0.0.1:${daemon.port}${path}`, init);
          await response.arrayBuffer();
          return response.status;
        },
        drained: () => until(async () => (await uploads()).backlogFiles === 0),
      };
    },
  };
}

export const pathsIn = (...files) =>
  files.flatMap(({ log }) => log.entries.map(({ request }) => new URL(request.url).pathname));
export const foldersOf = (files) => [...new Set(files.map(({ key }) => key.split('/').at(-2)))];

/** Resolves when a replica behind this gateway has read the button anew, and acted on it. */
export async function nextLook(gateway) {
  const looks = () =>
    gateway.seen.filter(({ method, url }) => method === 'GET' && url.includes('button')).length;
  const before = looks();
  await until(() => looks() >= before + 2);
}
