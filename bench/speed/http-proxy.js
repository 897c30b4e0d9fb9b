// The peer that stands for Node without hartap: http-proxy-3 behind one server for HTTP/1.1 and HTTP/2.
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { createSecureServer } from 'node:http2';
import { createProxyServer } from 'http-proxy-3';

const [port, target] = process.argv.slice(2);
const proxy = createProxyServer({ target, xfwd: true, agent: new Agent({ keepAlive: true }) });
proxy.on('error', (_error, _request, response) => response.destroy());
const pem = readFileSync('site.pem');
createSecureServer({ cert: pem, key: pem, allowHTTP1: true, maxSessionMemory: 100 }, (request, response) =>
  proxy.web(request, response),
).listen(Number(port), '127.0.0.1');
