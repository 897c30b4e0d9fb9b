// Runs hartap inside a program, records one request to a file, and gives its entry a comment.
// usage: node docs/examples/record-in-process.js OUT.har
import { EventEmitter, once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { createServer } from 'node:http';
import { emitterToggle, startProxy, streamSink } from 'hartap';

const app = createServer((request, response) => response.end(`you asked for ${request.url}\n`));
await once(app.listen(0, '127.0.0.1'), 'listening');

const button = new EventEmitter();
const proxy = await startProxy(
  {
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ upstream: `http://127.0.0.1:${app.address().port}` }],
  },
  {
    toggle: emitterToggle(button),
    sink: streamSink(createWriteStream(process.argv[2] ?? 'example.har')),
    comment: (request) => `tenant ${request.header('x-tenant') ?? 'unknown'}`,
  },
);
const get = async (path, headers) =>
  (await fetch(`http://127.0.0.1:${proxy.addresses[0].port}${path}`, { headers })).text();

await get('/not-recorded');
button.emit('start');
await proxy.recording.start(); // It is starting already. This waits until it runs.
console.log(await get('/orders', { 'X-Tenant': 'acme', Authorization: 'Bearer not-for-sharing' }));

await proxy.close(); // Finishes the recording.
app.close();
